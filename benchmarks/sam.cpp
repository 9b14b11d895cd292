// The state-space model of Nielsen and Berg (2014), as North Sea cod has it: recruits on a random
// walk, AR(1) steps in log F, a plus group and independent errors.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m);  // [age, year]
  DATA_IVECTOR(n_sd);
  DATA_IVECTOR(f_sd);
  DATA_INTEGER(rho);
  // One entry for each observation. The catch has a q of -1.
  DATA_VECTOR(observed);
  DATA_VECTOR(timing);
  DATA_IVECTOR(year);
  DATA_IVECTOR(age);
  DATA_IVECTOR(q);
  DATA_IVECTOR(sd);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(log_n);
  PARAMETER_MATRIX(log_f);

  int ages = m.rows(), years = m.cols();
  vector<Type> scale = exp(theta);
  matrix<Type> z = log_f.array().exp().matrix() + m;
  Type nll = 0, r = tanh(theta(rho)), rest = sqrt(1 - r * r);
  for (int y = 1; y < years; y++) {
    Type before = 0;
    for (int a = 0; a < ages; a++) {
      Type step = (log_f(a, y) - log_f(a, y - 1)) / scale(f_sd(a));
      nll += theta(f_sd(a)) - dnorm(step, r * before, a ? rest : Type(1), true);
      before = step;
      Type mean = a ? log_n(a - 1, y - 1) - z(a - 1, y - 1) : log_n(0, y - 1);
      if (a == ages - 1) mean = log(exp(mean) + exp(log_n(a, y - 1) - z(a, y - 1)));
      nll -= dnorm(log_n(a, y), mean, scale(n_sd(a)), true);
    }
  }
  for (int i = 0; i < observed.size(); i++) {
    int a = age(i), y = year(i);
    Type mean = log_n(a, y) + (q(i) < 0 ? log_f(a, y) + log((1 - exp(-z(a, y))) / z(a, y))
                                        : theta(q(i)) - timing(i) * z(a, y));
    nll -= dnorm(observed(i), mean, scale(sd(i)), true);
  }
  return nll;
}

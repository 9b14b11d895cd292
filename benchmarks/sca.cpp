// The objective of mse's `sca` in TMB, for free selectivity and totals in numbers.
// Arrays arrive in R's order, and positions count from 0.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(natural_mortality);
  DATA_VECTOR(timing);
  DATA_MATRIX(log_total);
  DATA_MATRIX(total_weight);
  DATA_MATRIX(log_effort);
  DATA_MATRIX(effort_weight);
  DATA_ARRAY(counts);
  DATA_SCALAR(saturated);
  DATA_IMATRIX(curve);
  DATA_IVECTOR(curve_start);
  DATA_INTEGER(reference);
  DATA_IMATRIX(catchability);
  DATA_VECTOR(prior_precision);
  DATA_SCALAR(recruit_precision);
  DATA_SCALAR(variance_floor);
  PARAMETER_VECTOR(x);

  int years = counts.dim(0), series = counts.dim(1), ages = counts.dim(2);
  int fleets = log_effort.cols(), curves = curve_start.size() - 1;
  vector<Type> first = x.segment(years * (fleets + 1), ages - 1);
  vector<Type> shared = x.tail(prior_precision.size());

  matrix<Type> selectivity(curves, ages);
  for (int c = 0; c < curves; c++)
    for (int a = 0; a < ages; a++)
      selectivity(c, a) = a == reference ? Type(1) : exp(shared(curve_start(c) + a - (a > reference)));

  Type value = saturated + (prior_precision * shared * shared).sum() / 2, squares = 0;
  int count = 0;
  vector<Type> numbers(ages);
  for (int a = 1; a < ages; a++) {
    numbers(a) = exp(first(a - 1));
    value += Type(0.01) * pow(first(a - 1) - shared(0), 2) / 2;
  }
  for (int y = 0; y < years; y++) {
    vector<Type> own = x.segment(y * (fleets + 1), fleets + 1);
    numbers(0) = exp(own(fleets));
    value += recruit_precision * pow(own(fleets) - shared(0), 2) / 2;

    vector<Type> level = exp(own), z = natural_mortality.row(y);
    for (int s = 0; s < fleets; s++) z += level(s) * vector<Type>(selectivity.row(curve(y, s)));
    vector<Type> survival = exp(-z), exposed = numbers * (1 - survival) / z;

    for (int s = 0; s < series; s++) {
      vector<Type> predicted = selectivity.row(curve(y, s));
      if (s < fleets) predicted *= level(s) * exposed;
      else predicted *= exp(shared(catchability(y, s)) - timing(s) * z) * numbers;
      Type log_sum = log(predicted.sum());
      if (total_weight(y, s) > 0) {
        squares += total_weight(y, s) * pow(log_total(y, s) - log_sum, 2);
        count++;
      }
      if (s < fleets && effort_weight(y, s) > 0) {
        squares += effort_weight(y, s) * pow(own(s) - shared(catchability(y, s)) - log_effort(y, s), 2);
        count++;
      }
      for (int a = 0; a < ages; a++)
        if (counts(y, s, a) > 0) value -= counts(y, s, a) * (log(predicted(a)) - log_sum);
    }

    vector<Type> left = numbers * survival;
    for (int a = 1; a < ages; a++) numbers(a) = left(a - 1);
    numbers(ages - 1) += left(ages - 1);
  }
  REPORT(numbers);
  return value + Type(count) / 2 * log(squares / Type(count) + variance_floor);
}

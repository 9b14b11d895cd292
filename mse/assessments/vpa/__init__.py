"""Methods that trace each cohort back from its catches, which they take as exact."""

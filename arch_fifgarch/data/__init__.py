"""A user's data, read once: values, dates, regressors and the window."""

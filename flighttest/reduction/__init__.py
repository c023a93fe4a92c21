"""The reduction of real flights: what lies between the readers, the estimators and the reports."""

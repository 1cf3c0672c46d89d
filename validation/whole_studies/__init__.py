"""Whether pyaf answers the question that was asked: simulated studies, an analyst's mistakes, and false alarms."""

"""Questions about a survey's children: prevalence and risk."""

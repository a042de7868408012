"""How often do new cases arise? k from admissions, and from an episode's duration."""

"""What risk and hazard does a model give a child over time, and how do children compare?"""

"""How does a job's answer change over many values of its inputs?"""

"""How much more likely is death at one WHZ or MUAC than at another?"""

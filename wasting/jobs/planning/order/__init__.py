"""What should be sent to each area, and what must be bought?"""

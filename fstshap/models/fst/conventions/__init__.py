"""What toolkits mean by special symbols, each as a rewrite to a machine that has none.

Start at rewrite.py, which applies them in order.
"""

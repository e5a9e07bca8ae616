"""What does a cut's run teach about the site?"""

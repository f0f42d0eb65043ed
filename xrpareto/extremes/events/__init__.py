"""The risk, the days on which it is extreme, and each site's peaks."""

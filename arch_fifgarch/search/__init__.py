"""The likelihood of any process, and the search for its highest peak."""

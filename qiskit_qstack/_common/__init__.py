"""What several components share. It imports none of them."""

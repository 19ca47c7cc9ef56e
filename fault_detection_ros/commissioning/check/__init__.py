"""What a monitor can see, how small and how soon, if its model is right."""

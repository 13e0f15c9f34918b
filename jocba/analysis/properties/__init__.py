"""What any allocation rule should satisfy, and the search for the smallest problem on which one does not."""

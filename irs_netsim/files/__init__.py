"""Reading and writing files safely, with no knowledge of what they mean."""

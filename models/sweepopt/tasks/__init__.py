"""What is to be solved. Here a crowd and any other model part ways."""

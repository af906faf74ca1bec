"""The models of the site and the trucks, on which every other package depends."""

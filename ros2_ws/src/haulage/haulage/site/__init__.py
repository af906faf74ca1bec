"""The mine and its trucks: what every other part stands on."""

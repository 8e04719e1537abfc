"""One thin module for each public function. Import the functions from daskcov itself."""

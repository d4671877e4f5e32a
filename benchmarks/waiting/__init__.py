"""How long each public function and mode takes."""

"""The Earth: geodesy, travel times, relief and regions."""

"""Walks, sections, trees and exchanges of switches, for any search that needs them."""

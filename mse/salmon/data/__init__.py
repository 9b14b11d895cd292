"""What salmon managers may see."""

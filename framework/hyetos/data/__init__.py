"""Any source to one canonical lazy Dataset, and the conventions that methods rely on."""

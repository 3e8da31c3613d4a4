"""Saved PACS servers, downloaded studies, and sending filtered clips back."""

//! The residuals behind a status, computed from the user's own data.

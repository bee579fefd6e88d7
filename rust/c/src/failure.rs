//! Errors, as a code and a message.

use std::ffi::CString;

use superbasic::{Error, MatrixError};

/// How a call ended. After an error `sb_error_message` names the cause, and nothing has changed.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum sb_code {
    /// The call did its work.
    SB_OK = 0,
    /// An argument is NULL or has a wrong value, or no problem is loaded.
    SB_ERROR_INPUT = 1,
    /// An option is unknown, out of range, or contradicts the problem.
    SB_ERROR_OPTION = 2,
    /// A file's content is wrong.
    SB_ERROR_FORMAT = 3,
    /// A file could not be read or written.
    SB_ERROR_FILE = 4,
    /// The solver is in use: by another thread, or by the call that runs this callback.
    SB_ERROR_BUSY = 5,
    /// A fault of the library's own. The solver has dropped its problem.
    SB_ERROR_INTERNAL = 6,
}

pub(crate) struct Failure {
    pub code: sb_code,
    pub message: String,
}

impl Failure {
    pub fn input(message: impl ToString) -> Self {
        Self { code: sb_code::SB_ERROR_INPUT, message: message.to_string() }
    }

    pub fn matrix(name: &str, error: MatrixError) -> Self {
        Self::input(format!("{name}: {error}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Option(_) => sb_code::SB_ERROR_OPTION,
            Error::Format(_) => sb_code::SB_ERROR_FORMAT,
            Error::Io(_) => sb_code::SB_ERROR_FILE,
            _ => sb_code::SB_ERROR_INPUT,
        };
        Self { code, message: error.to_string() }
    }
}

/// A text as C takes it.
pub(crate) fn terminated(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

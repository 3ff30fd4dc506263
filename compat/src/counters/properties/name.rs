//! A property's name, borrowed or owned. Each serves as both a Rust and a C string.

use std::borrow::Borrow;
use std::convert::Infallible;
use std::ffi::{CStr, CString};
use std::fmt;
use std::ops::Deref;

use crate::CStrLike;

/// A borrowed name. It is always UTF-8.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct PropName(CStr);

/// An owned [`PropName`].
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PropertyName(CString);

impl PropName {
    /// For constants: `name` must end in its only NUL, or the build fails.
    pub(super) const fn literal(name: &str) -> &Self {
        match CStr::from_bytes_with_nul(name.as_bytes()) {
            Ok(name) => Self::wrap(name),
            Err(_) => panic!("the name is no C string"),
        }
    }

    #[expect(unsafe_code, reason = "the only way to wrap an unsized type")]
    const fn wrap(name: &CStr) -> &Self {
        // SAFETY: the type is a transparent wrapper of `CStr`.
        unsafe { &*(std::ptr::from_ref(name) as *const Self) }
    }

    /// The name as a C string.
    pub const fn as_c_str(&self) -> &CStr {
        &self.0
    }

    /// The name as a Rust string.
    pub fn as_str(&self) -> &str {
        self.0.to_str().expect("it was made from a str")
    }
}

impl PropertyName {
    pub(super) fn at_level(name: &str, level: usize) -> Self {
        Self(CString::new(format!("rocksdb.{name}{level}")).expect("our names have no NUL"))
    }

    /// The name as a C string.
    pub fn into_c_string(self) -> CString {
        self.0
    }

    /// The name as a Rust string.
    pub fn into_string(self) -> String {
        self.as_str().to_owned()
    }
}

impl Deref for PropName {
    type Target = CStr;

    fn deref(&self) -> &CStr {
        &self.0
    }
}

impl Deref for PropertyName {
    type Target = PropName;

    fn deref(&self) -> &PropName {
        PropName::wrap(&self.0)
    }
}

impl ToOwned for PropName {
    type Owned = PropertyName;

    fn to_owned(&self) -> PropertyName {
        PropertyName(self.0.to_owned())
    }
}

impl Borrow<PropName> for PropertyName {
    fn borrow(&self) -> &PropName {
        self
    }
}

/// Lets `$name` stand for a string, and be compared with the two string types of its kind.
macro_rules! string_like {
    ($name:ty, $c_string:ty, $string:ty) => {
        impl AsRef<CStr> for $name {
            fn as_ref(&self) -> &CStr {
                self.as_c_str()
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                self.as_str()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self.as_str(), f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self.as_str(), f)
            }
        }

        impl<'a> CStrLike for &'a $name {
            type Baked = &'a CStr;
            type Error = Infallible;

            fn bake(self) -> Result<&'a CStr, Infallible> {
                Ok(self.as_c_str())
            }

            fn into_c_string(self) -> Result<CString, Infallible> {
                Ok(self.as_c_str().to_owned())
            }
        }

        string_like!(@equal $name, $c_string, to_bytes);
        string_like!(@equal $name, $string, as_bytes);
    };
    (@equal $name:ty, $other:ty, $bytes:ident) => {
        impl PartialEq<$other> for $name {
            fn eq(&self, other: &$other) -> bool {
                self.to_bytes() == other.$bytes()
            }
        }

        impl PartialEq<$name> for $other {
            fn eq(&self, other: &$name) -> bool {
                other == self
            }
        }
    };
}

string_like!(PropName, CStr, str);
string_like!(PropertyName, CString, String);

impl CStrLike for PropertyName {
    type Baked = CString;
    type Error = Infallible;

    fn bake(self) -> Result<CString, Infallible> {
        Ok(self.0)
    }

    fn into_c_string(self) -> Result<CString, Infallible> {
        Ok(self.0)
    }
}

//! The string types that RocksDB's API takes as names.

use std::convert::Infallible;
use std::ffi::{CStr, CString, NulError};
use std::fmt::{Debug, Display};
use std::ops::Deref;

/// A Rust or C string that can serve as a name.
pub trait CStrLike {
    /// The C string, borrowed where possible.
    type Baked: Deref<Target = CStr>;
    /// Why the value is no C string.
    type Error: Debug + Display;

    /// Gives a C string, copying only if it has to.
    fn bake(self) -> Result<Self::Baked, Self::Error>;

    /// Gives an owned C string.
    fn into_c_string(self) -> Result<CString, Self::Error>;
}

macro_rules! c_str_like {
    ($source:ty => $baked:ty, $error:ty, |$name:ident| $bake:expr) => {
        impl<'a> CStrLike for $source {
            type Baked = $baked;
            type Error = $error;

            fn bake(self) -> Result<Self::Baked, Self::Error> {
                let $name = self;
                $bake
            }

            fn into_c_string(self) -> Result<CString, Self::Error> {
                self.bake().map(CString::from)
            }
        }
    };
}

c_str_like!(&'a str => CString, NulError, |name| CString::new(name));
c_str_like!(&'a String => CString, NulError, |name| CString::new(name.as_str()));
c_str_like!(&'a CStr => &'a CStr, Infallible, |name| Ok(name));
c_str_like!(&'a CString => &'a CStr, Infallible, |name| Ok(name.as_c_str()));
c_str_like!(CString => CString, Infallible, |name| Ok(name));

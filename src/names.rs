//! One spelling for each variant of a plain enum, shared by files, flags and drop-downs.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("unknown {what} \"{text}\": use {}", choices.join(", "))]
pub struct UnknownName {
    pub what: &'static str,
    pub text: String,
    pub choices: &'static [&'static str],
}

/// Gives an enum `ALL`, `name`, `Display` and a `FromStr` whose error lists the choices.
macro_rules! named_variants {
    ($type:ident, $what:literal, { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $type {
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::names::UnknownName;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let text = text.trim();
                let known = Self::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(text));
                known.copied().ok_or_else(|| $crate::names::UnknownName {
                    what: $what,
                    text: text.to_owned(),
                    choices: &[$($name),+],
                })
            }
        }
    };
}

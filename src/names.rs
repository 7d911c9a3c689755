//! One spelling for each variant of a plain enum, shared by files, flags and drop-downs.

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
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let text = text.trim();
                let known = Self::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(text));
                known.copied().ok_or_else(|| {
                    format!("unknown {} \"{text}\": use {}", $what, [$($name),+].join(", "))
                })
            }
        }
    };
}

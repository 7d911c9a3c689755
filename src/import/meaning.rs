//! What a column can mean, and the headers that say so.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Ignore,
    Name,
    Description,
    Group,
    Address,
    HexAddress,
    Bit,
    Table,
    Function,
    Type,
    Length,
    Order,
    Factor,
    Divisor,
    Decimals,
    PowerOfTen,
    Offset,
    Units,
    Access,
    Writable,
    ReadOnly,
    Min,
    Max,
    Values,
}

named_variants!(Meaning, "column", {
    Ignore => "Ignore",
    Name => "Name",
    Description => "Description",
    Group => "Group",
    Address => "Address",
    HexAddress => "Address in hex",
    Bit => "Bit number",
    Table => "Table",
    Function => "Function code",
    Type => "Type",
    Length => "Length",
    Order => "Byte order",
    Factor => "Multiply by",
    Divisor => "Divide by",
    Decimals => "Implied decimals",
    PowerOfTen => "Power of ten",
    Offset => "Add",
    Units => "Units",
    Access => "Access",
    Writable => "Writable (yes/no)",
    ReadOnly => "Read-only (yes/no)",
    Min => "Minimum",
    Max => "Maximum",
    Values => "Range or values",
});

impl Meaning {
    pub fn is_address(self) -> bool {
        matches!(self, Self::Address | Self::HexAddress)
    }

    /// Meanings that answer the same question share a role, and only one column gets it.
    pub(super) fn role(self) -> Self {
        match self {
            Self::HexAddress => Self::Address,
            Self::Function => Self::Table,
            Self::Divisor | Self::Decimals | Self::PowerOfTen => Self::Factor,
            Self::Writable | Self::ReadOnly => Self::Access,
            other => other,
        }
    }

    /// English, German and French. A keyword of up to three letters must be a whole word.
    pub(super) fn keywords(self) -> &'static [&'static str] {
        match self {
            Self::Ignore | Self::HexAddress => &[],
            Self::Name => &[
                "name",
                "nom",
                "title",
                "titel",
                "label",
                "libelle",
                "bezeichnung",
                "designation",
                "parameter",
                "parametre",
                "variable",
                "signal",
                "tag",
                "point",
                "datenpunkt",
                "item",
                "quantity",
                "grandeur",
            ],
            Self::Description => &[
                "descr",
                "desc",
                "beschreibung",
                "comment",
                "kommentar",
                "note",
                "remar",
                "bemerkung",
                "meaning",
                "bedeutung",
                "information",
                "function",
                "funktion",
            ],
            Self::Group => {
                &["group", "gruppe", "categor", "kategorie", "section", "service", "module"]
            }
            Self::Address => {
                &["addr", "adres", "adr", "regist", "reg", "offset", "pdu", "hex", "dec", "dez"]
            }
            Self::Bit => &["bit"],
            Self::Table => &[
                "table",
                "tabelle",
                "register type",
                "registertyp",
                "reg type",
                "object type",
                "type de registre",
                "area",
                "bereich",
                "type",
                "typ",
            ],
            Self::Function => &["function", "funktion", "fonction", "func", "fc", "fct"],
            Self::Type => &[
                "data type",
                "datatype",
                "datentyp",
                "type de don",
                "format",
                "type",
                "typ",
                "encoding",
            ],
            Self::Length => &[
                "len",
                "length",
                "lange",
                "longueur",
                "size",
                "grose",
                "taille",
                "count",
                "anzahl",
                "words",
                "nombre",
                "number of",
                "no of",
                "bytes",
                "qty",
                "registers",
            ],
            Self::Order => &["order", "endian", "reihenfolge", "ordre", "swap"],
            Self::Factor => &[
                "scal",
                "factor",
                "faktor",
                "facteur",
                "multipl",
                "skalier",
                "echelle",
                "resolution",
                "auflosung",
                "coef",
                "gain",
                "sf",
                "precision",
            ],
            Self::Divisor => &["divi", "teiler"],
            Self::Decimals => &[
                "decimals",
                "decimal places",
                "decimales",
                "nachkomma",
                "kommastellen",
                "dezimalstellen",
            ],
            Self::PowerOfTen => &["exponent", "exposant"],
            Self::Offset => &["offset", "decalage"],
            Self::Units => &["unit", "einheit", "uom"],
            Self::Access => {
                &["access", "acces", "zugriff", "r w", "rw", "read", "write", "permission", "mode"]
            }
            Self::Writable => {
                &["writable", "writeable", "write", "schreib", "ecriture", "modifiable"]
            }
            Self::ReadOnly => &["read only", "readonly", "nur lesen", "lecture seule"],
            Self::Min => &["min", "minim", "low", "lower"],
            Self::Max => &["max", "maxim", "high", "upper"],
            Self::Values => &[
                "range",
                "values",
                "wertebereich",
                "werte",
                "plage",
                "valeurs",
                "enum",
                "coding",
                "options",
            ],
        }
    }

    pub(super) fn is_named_by(self, header: &str) -> bool {
        let is_in = |keyword: &&str| match keyword.len() {
            ..=3 => header.split(' ').any(|word| word == *keyword),
            _ => header.contains(keyword),
        };
        self.keywords().iter().any(is_in)
    }
}

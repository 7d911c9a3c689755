//! What a column can mean, and the headers that say so.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Meaning {
    #[default]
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

named_variants!(Meaning, "meaning", {
    Ignore => "ignore",
    Name => "name",
    Description => "description",
    Group => "group",
    Address => "address",
    HexAddress => "hex-address",
    Bit => "bit",
    Table => "table",
    Function => "function",
    Type => "type",
    Length => "length",
    Order => "order",
    Factor => "multiply",
    Divisor => "divide",
    Decimals => "decimals",
    PowerOfTen => "power-of-ten",
    Offset => "offset",
    Units => "units",
    Access => "access",
    Writable => "writable",
    ReadOnly => "read-only",
    Min => "min",
    Max => "max",
    Values => "values",
});

impl Meaning {
    pub fn label(self) -> &'static str {
        match self {
            Self::Ignore => "Ignore",
            Self::Name => "Name",
            Self::Description => "Description",
            Self::Group => "Group",
            Self::Address => "Address",
            Self::HexAddress => "Address in hex",
            Self::Bit => "Bit number",
            Self::Table => "Table",
            Self::Function => "Function code",
            Self::Type => "Type",
            Self::Length => "Length",
            Self::Order => "Byte order",
            Self::Factor => "Multiply by",
            Self::Divisor => "Divide by",
            Self::Decimals => "Implied decimals",
            Self::PowerOfTen => "Power of ten",
            Self::Offset => "Add",
            Self::Units => "Units",
            Self::Access => "Access",
            Self::Writable => "Writable (yes/no)",
            Self::ReadOnly => "Read-only (yes/no)",
            Self::Min => "Minimum",
            Self::Max => "Maximum",
            Self::Values => "Range or values",
        }
    }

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

    /// Mostly English, German and French. A keyword of up to three letters must be a whole word.
    fn keywords(self) -> &'static str {
        match self {
            Self::Ignore | Self::HexAddress => "",
            Self::Name => {
                "name,nom,naam,nome,title,titel,label,libelle,bezeichnung,designation,parameter,\
                 parametre,variable,signal,tag,point,datenpunkt,item,quantity,grandeur,名称"
            }
            Self::Description => {
                "desc,beschreibung,comment,kommentar,note,remar,bemerkung,meaning,bedeutung,\
                 information,function,funktion"
            }
            Self::Group => "group,gruppe,categor,kategorie,section,service,module",
            Self::Address => {
                "addr,adres,adr,regist,reg,offset,pdu,hex,dec,dez,indirizzo,direccion,адрес,地址"
            }
            Self::Bit => "bit",
            Self::Table => "table,tabelle,area,bereich,bank,space,type,typ",
            Self::Function => "funktion,fonction,func,fc,fct",
            Self::Type => "datentyp,format,type,typ,tipo,encoding,тип,类型",
            Self::Length => {
                "len,length,lange,longueur,size,grose,taille,count,anzahl,words,nombre,number of,\
                 no of,bytes,qty,quantity,registers,regs,width"
            }
            Self::Order => "order,endian,reihenfolge,ordre,swap",
            Self::Factor => {
                "scal,factor,faktor,facteur,fattore,mult,skalier,echelle,resolution,auflosung,\
                 coef,gain,sf,precision,accuracy,ratio,lsb,conversion"
            }
            Self::Divisor => "divi,div,teiler",
            Self::Decimals => {
                "decimals,decimal place,decimal point,decimales,nachkomma,kommastellen,\
                 dezimalstellen,dp"
            }
            Self::PowerOfTen => "exponent,exposant",
            Self::Offset => "offset,decalage",
            Self::Units => "unit,einheit,uom,unidad,单位",
            Self::Access => "acces,zugriff,r w,rw,read,write,permission,mode",
            Self::Writable => "writable,write,schreib,ecriture,modifiable",
            Self::ReadOnly => "read only,readonly,nur lesen,lecture seule",
            Self::Min => "min,minim,low,lower",
            Self::Max => "max,maxim,high,upper",
            Self::Values => "range,values,wertebereich,werte,plage,valeurs,enum,coding,options",
        }
    }

    /// `header` is as `cells::words` gives it.
    pub(super) fn is_named_by(self, header: &str) -> bool {
        let is_in = |keyword: &str| match keyword.len() {
            0 => false,
            1..=3 => header.match_indices(keyword).any(|(at, _)| {
                let (before, after) = (&header[..at], &header[at + keyword.len()..]);
                !before.ends_with(|c| c != ' ') && !after.starts_with(|c| c != ' ')
            }),
            _ => header.contains(keyword),
        };
        let is_scale = self.role() == Self::Factor;
        self.keywords().split(',').any(is_in) && !(is_scale && names_a_value(header))
    }
}

/// Whether the header is over values of the point, which can look like anything: "Factory setting".
pub(super) fn names_a_value(header: &str) -> bool {
    let parts = "factory,default,initial,preset,werk,standard,defaut,usine,example,beispiel,step,\
                 schritt,increment,interval,version,full scale,duration,configuration,operation,\
                 calibration,individ";
    parts.split(',').any(|part| header.contains(part))
}

pub(super) fn names_formulas(header: &str) -> bool {
    ["formula", "formel", "transform", "expression", "equation"]
        .iter()
        .any(|it| header.contains(it))
}

//! The records and enums that the methods reach, and which way each crosses the boundary.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::Value;
use uniffi_bindgen::{
    ComponentInterface,
    interface::{self, AsType, Type as CoreType},
};

/// The record that the packages show as their error type.
const FAILURE: &str = "Failure";
const EVENT: &str = "Event";

#[derive(Clone, Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Type {
    Text,
    Flag,
    Bytes,
    Integer { bits: u8, signed: bool },
    Error,
    Event,
    Record { name: String },
    Choice { name: String },
    Object { name: String },
    Optional { inner: Box<Type> },
    List { inner: Box<Type> },
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Flow {
    /// From the app to the library.
    In,
    Out,
}

#[derive(Clone, Serialize)]
pub struct Field {
    name: String,
    doc: String,
    r#type: Type,
    /// Whether it may be left out. It then has its type's default.
    optional: bool,
}

/// A record, a member of an enum, or a kind of event.
#[derive(Serialize)]
struct Shape {
    name: String,
    /// A member's or an event's name in JSON.
    json: Option<String>,
    doc: String,
    fields: Vec<Field>,
    flows: BTreeSet<Flow>,
}

#[derive(Serialize)]
struct Choice {
    doc: String,
    members: Vec<Shape>,
}

#[derive(Default, Serialize)]
pub struct Types {
    records: BTreeMap<String, Shape>,
    choices: BTreeMap<String, Choice>,
    events: Vec<Shape>,
    #[serde(skip)]
    objects: BTreeSet<String>,
    #[serde(skip)]
    schemas: Value,
}

/// A doc comment on one line.
pub fn words(doc: Option<&str>) -> String {
    doc.unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Field {
    pub fn new(name: &str, doc: Option<&str>, r#type: Type) -> Self {
        Self { name: name.trim_start_matches("r#").into(), doc: words(doc), r#type, optional: false }
    }
}

impl Types {
    pub fn new(core: &ComponentInterface, schemas: Value) -> Result<Self> {
        let mut types = Self { schemas, ..Self::default() };
        types.events = types.members(core, EVENT, "/anyOf/#/properties/type/const")?;
        types.add_choice(core, "ErrorCode")?;
        Ok(types)
    }

    pub fn objects(&self) -> BTreeSet<String> {
        self.objects.clone()
    }

    pub fn json_fields(&self, record: &str) -> impl Iterator<Item = &String> {
        self.schemas[record]["properties"].as_object().into_iter().flat_map(|fields| fields.keys())
    }

    pub fn fields(&mut self, core: &ComponentInterface, fields: &[interface::Field], flow: Flow) -> Result<Vec<Field>> {
        let describe = |field: &interface::Field| {
            let r#type = self.describe(core, &field.as_type(), flow).with_context(|| field.name().to_owned())?;
            Ok(Field {
                optional: field.default_value().is_some(),
                ..Field::new(field.name(), field.docstring(), r#type)
            })
        };
        fields.iter().map(describe).collect()
    }

    /// Also notes every type that this one holds.
    pub fn describe(&mut self, core: &ComponentInterface, r#type: &CoreType, flow: Flow) -> Result<Type> {
        Ok(match r#type {
            CoreType::String => Type::Text,
            CoreType::Boolean => Type::Flag,
            CoreType::Bytes => Type::Bytes,
            CoreType::UInt8 => Type::Integer { bits: 8, signed: false },
            CoreType::UInt16 => Type::Integer { bits: 16, signed: false },
            CoreType::UInt32 => Type::Integer { bits: 32, signed: false },
            CoreType::UInt64 => Type::Integer { bits: 64, signed: false },
            CoreType::Int32 => Type::Integer { bits: 32, signed: true },
            CoreType::Int64 => Type::Integer { bits: 64, signed: true },
            CoreType::Custom { builtin, .. } => self.describe(core, builtin, flow)?,
            CoreType::Optional { inner_type } => {
                Type::Optional { inner: self.describe(core, inner_type, flow)?.into() }
            }
            CoreType::Sequence { inner_type } => Type::List { inner: self.describe(core, inner_type, flow)?.into() },
            CoreType::Record { name, .. } if name == FAILURE => Type::Error,
            CoreType::Enum { name, .. } if name == EVENT => Type::Event,
            CoreType::Record { name, .. } => {
                self.add_record(core, name, flow)?;
                Type::Record { name: name.clone() }
            }
            CoreType::Enum { name, .. } => {
                self.add_choice(core, name)?;
                Type::Choice { name: name.clone() }
            }
            CoreType::Object { name, .. } => {
                self.objects.insert(name.clone());
                Type::Object { name: name.clone() }
            }
            other => bail!("the templates do not know the type {other:?}"),
        })
    }

    fn add_record(&mut self, core: &ComponentInterface, name: &str, flow: Flow) -> Result<()> {
        let record = core.get_record_definition(name).with_context(|| format!("no record {name}"))?;
        let fields = self.fields(core, record.fields(), flow)?;
        let shape = Shape { name: name.into(), json: None, doc: words(record.docstring()), fields, flows: [].into() };
        self.records.entry(name.into()).or_insert(shape).flows.insert(flow);
        Ok(())
    }

    fn add_choice(&mut self, core: &ComponentInterface, name: &str) -> Result<()> {
        let members = self.members(core, name, "/oneOf/#/const")?;
        if members.iter().any(|member| member.json.is_none() || !member.fields.is_empty()) {
            bail!("{name} must be declared with `choice!`, and each member needs a doc comment");
        }
        let doc = words(core.get_enum_definition(name).and_then(interface::Enum::docstring));
        self.choices.insert(name.into(), Choice { doc, members });
        Ok(())
    }

    /// `json_name` says where in the enum's schema the name of member number `#` stands.
    fn members(&mut self, core: &ComponentInterface, name: &str, json_name: &str) -> Result<Vec<Shape>> {
        let variants = core.get_enum_definition(name).with_context(|| format!("no enum {name}"))?.variants();
        let describe = |(index, variant): (usize, &interface::Variant)| {
            let json = self.schemas[name].pointer(&json_name.replace('#', &index.to_string())).and_then(Value::as_str);
            Ok(Shape {
                name: variant.name().into(),
                json: json.map(str::to_owned),
                doc: words(variant.docstring()),
                fields: self.fields(core, variant.fields(), Flow::Out)?,
                flows: [Flow::Out].into(),
            })
        };
        variants.iter().enumerate().map(describe).collect()
    }
}

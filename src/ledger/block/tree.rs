//! The prefix inclusion tree, by which a block's header proves its transactions. Level `i` branches on byte `i`.

use crate::{
    crypto::hash::{TRUNCATED, sha512_twice},
    error::{Error, ErrorCode, Result},
    wire::ixian::codec::{Reader, Writer, narrow},
};

/// Of a block's tree. The last is that of the leaves.
pub(in crate::ledger) const LEVELS: u8 = 3;
const BRANCH: u8 = 0xFE;
const LEAF: u8 = 0xFF;

/// The kinds of proof.
const SINGLE: u8 = 1;
const ANONYMIZED: u8 = 2;
const LIST: u8 = 3;

fn hash(bytes: &[u8]) -> Vec<u8> {
    sha512_twice(bytes)[..TRUNCATED].into()
}

pub(super) struct Tree {
    /// Sorted, and each has a byte for every level.
    items: Vec<Vec<u8>>,
    levels: u8,
}

fn children(items: &[Vec<u8>], level: usize) -> impl Iterator<Item = (u8, &[Vec<u8>])> {
    items.chunk_by(move |a, b| a[level] == b[level]).map(move |child| (child[0][level], child))
}

impl Tree {
    pub fn new(mut items: Vec<Vec<u8>>, levels: u8) -> Result<Self> {
        items.sort_unstable();
        let is_sound = items.is_sorted_by(|a, b| a < b) && items.iter().all(|item| item.len() >= levels.into());
        is_sound.then_some(Self { items, levels }).ok_or_else(|| Error::invalid("it has a transaction twice"))
    }

    pub fn root(&self) -> Vec<u8> {
        self.hash(&self.items, 0)
    }

    fn hash(&self, items: &[Vec<u8>], level: usize) -> Vec<u8> {
        if level + 1 == usize::from(self.levels) {
            return hash(&items.concat());
        }
        hash(&children(items, level).flat_map(|(_, child)| self.hash(child, level + 1)).collect::<Vec<_>>())
    }

    /// A proof of the kind that lists. It shows each leaf that has one of `wanted` whole.
    pub fn prove(&self, wanted: &[Vec<u8>]) -> Result<Vec<u8>> {
        if wanted.iter().any(|item| self.items.binary_search(item).is_err()) {
            return Err(Error::new(ErrorCode::NotFound, "a transaction is not in the block"));
        }
        let head = Writer::default().raw(&[LIST, self.levels, TRUNCATED as u8]);
        self.write(head, &self.items, &wanted.iter().collect::<Vec<_>>(), 0).map(|writer| writer.0)
    }

    fn write(&self, writer: Writer, items: &[Vec<u8>], wanted: &[&Vec<u8>], level: usize) -> Result<Writer> {
        if level + 1 == usize::from(self.levels) {
            return Ok(writer.raw(&[LEAF]).i32(narrow(items.len())?).each(items, |writer, item| writer.bytes32(item)));
        }
        let below = |key: u8| wanted.iter().copied().filter(move |item| item[level] == key);
        let (kept, pruned): (Vec<_>, Vec<_>) =
            children(items, level).partition(|(key, _)| below(*key).next().is_some());
        let writer = writer.raw(&[BRANCH, narrow(pruned.len())?]);
        let writer = writer.each(pruned, |writer, (key, child)| writer.raw(&[key]).raw(&self.hash(child, level + 1)));
        kept.iter().try_fold(writer.raw(&[narrow(kept.len())?]), |writer, (key, child)| {
            self.write(writer.raw(&[*key]), child, &below(*key).collect::<Vec<_>>(), level + 1)
        })
    }
}

/// What a proof of any kind comes to.
pub(in crate::ledger) struct Proof<'a> {
    pub root: Vec<u8>,
    pub items: Vec<&'a [u8]>,
}

impl<'a> Proof<'a> {
    /// The hashes do not tell a leaf from a branch, so a leaf is taken only at the last of `levels`.
    pub fn decode(bytes: &'a [u8], levels: u8) -> Result<Self> {
        let read = Reader::whole(bytes, |reader| match reader.array()? {
            [kind @ SINGLE..=LIST, found, length] if found == levels && usize::from(length) == TRUNCATED => {
                let mut items = Vec::new();
                Ok(Self { root: read_node(reader, kind, &[], levels.into(), &mut items)?, items })
            }
            _ => Err(Error::invalid("its kind or its shape is not a block's")),
        });
        read.map_err(|failure| failure.at("not an inclusion proof"))
    }
}

/// Gives the node's hash. `path` are the keys that lead to it.
fn read_node<'a>(
    reader: &mut Reader<'a>,
    kind: u8,
    path: &[u8],
    levels: usize,
    items: &mut Vec<&'a [u8]>,
) -> Result<Vec<u8>> {
    let (is_leaf, misshapen) = (path.len() + 1 == levels, || Error::invalid("its tree is misshapen"));
    if reader.u8()? != if is_leaf { LEAF } else { BRANCH } {
        return Err(misshapen());
    }
    if is_leaf {
        let count = reader.i32()?;
        if count == 0 && kind == ANONYMIZED {
            return reader.take(TRUNCATED).map(Into::into);
        }
        let mut leaf = reader.items(count, Reader::bytes32)?;
        leaf.sort_unstable();
        items.extend(&leaf);
        return leaf.iter().all(|item| item.starts_with(path)).then(|| hash(&leaf.concat())).ok_or_else(misshapen);
    }
    let pruned = match kind {
        SINGLE => reader.i32()?,
        LIST => reader.u8()?.into(),
        _ => 0,
    };
    let mut children = reader.items(pruned, |reader| Ok((reader.u8()?, reader.take(TRUNCATED)?.to_vec())))?;
    let kept = match kind {
        SINGLE => 1,
        LIST => reader.u8()?.into(),
        _ => reader.i32()?,
    };
    children.extend(reader.items(kept, |reader| {
        let key = reader.u8()?;
        Ok((key, read_node(reader, kind, &[path, &[key]].concat(), levels, items)?))
    })?);
    children.sort_unstable();
    let are_distinct = children.is_sorted_by(|a, b| a.0 < b.0);
    are_distinct
        .then(|| hash(&children.into_iter().flat_map(|(_, hash)| hash).collect::<Vec<_>>()))
        .ok_or_else(misshapen)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::testing::{unhex, vectors};

    #[test]
    fn trees_and_proofs_are_the_references() {
        let all = |list: &Value| list.as_array().unwrap().iter().map(unhex).collect::<Vec<_>>();
        for case in vectors("ixian/inclusion_tree.json")["trees"].as_array().unwrap() {
            let (items, levels) = (all(&case["items"]), case["levels"].as_u64().unwrap() as u8);
            let tree = Tree::new(items.clone(), levels).unwrap();
            assert_eq!(tree.root(), unhex(&case["root"]));
            for expected in case["proofs"].as_array().unwrap() {
                let bytes = unhex(&expected["bytes"]);
                let proof = Proof::decode(&bytes, levels).unwrap();
                assert_eq!(proof.root, unhex(&expected["root"]));
                let contains: Vec<_> = items.iter().map(|item| proof.items.contains(&&item[..])).collect();
                assert_eq!(Value::from(contains), expected["contains"]);
                assert!(expected["kind"] != "list" || tree.prove(&all(&expected["for"])).unwrap() == bytes);
                assert!((0..bytes.len()).all(|length| Proof::decode(&bytes[..length], levels).is_err()));
            }
        }
    }

    #[test]
    fn a_branch_cannot_pass_for_a_leaf() {
        let tree = Tree::new(vec![vec![1; 50]], LEVELS).unwrap();
        let forged = Writer::default().raw(&[LIST, LEVELS, 44, LEAF]).i32(1).bytes32(&tree.hash(&tree.items, 1)).0;
        assert_eq!(hash(&forged[12..]), tree.root());
        assert!(Proof::decode(&forged, LEVELS).is_err());
    }
}

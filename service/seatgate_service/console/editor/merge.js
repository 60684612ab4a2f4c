// Merges two users' concurrent edits of one flight, field by field (a three-way merge).

const LISTS = ["fare_classes", "families"];

/**
 * `base` is the document that both began with. Returns the joined `flight`, and as `overridden`
 * the changes from their values to mine, where both of us changed the same thing.
 * `myRenames` has, for each list, a map from a member's old name to the one that I gave it.
 */
export function merge(base, theirs, mine, myRenames = {}) {
  const overridden = [];
  // A renamed member is first given one name in all three documents, or it would be kept twice.
  for (const part of LISTS) {
    const theirNames = likelyRenames(part, base, theirs);
    const isRename = ([old, now]) => now && old !== now && base[part]?.some((e) => e.name === old);
    const typed = [...(myRenames[part] ?? [])].filter(isRename);
    const myNames = new Map([...likelyRenames(part, base, mine), ...typed]);
    const final = new Map([...theirNames, ...myNames]);
    const onward = (own) => new Map([...final].map(([old, now]) => [own.get(old) ?? old, now]));
    for (const [old, now] of myNames)
      if (theirNames.has(old) && theirNames.get(old) !== now)
        overridden.push({ field: `${part}.${old}.name`, old: theirNames.get(old), new: now });
    const kept = new Set(mine[part]?.map((each) => each.name));
    const taken = [...theirNames].filter(([old]) => !myNames.has(old) && kept.has(old));
    base = renamed(base, part, final);
    theirs = renamed(theirs, part, onward(theirNames));
    mine = renamed(mine, part, new Map(taken));
  }

  function choose(field, before, their, my) {
    if (same(my, before)) return their;
    if (!same(their, before) && !same(their, my)) overridden.push({ field, old: their, new: my });
    return my;
  }

  function mergeFields(prefix, ...versions) {
    const names = new Set(versions.flatMap(Object.keys));
    for (const part of LISTS) names.delete(part);
    const entries = [...names].map((name) => [
      name,
      choose(prefix + name, ...versions.map((each) => each[name])),
    ]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  function mergeMember(part, name) {
    const versions = [base, theirs, mine].map((flight) =>
      flight[part]?.find((each) => each.name === name),
    );
    const field = `${part}.${name}`;
    return versions.every(Boolean)
      ? mergeFields(`${field}.`, ...versions)
      : choose(field, ...versions);
  }

  const flight = mergeFields("", base, theirs, mine);
  for (const part of LISTS) {
    const names = new Set([mine, theirs].flatMap((each) => each[part] ?? []).map((e) => e.name));
    const members = [...names].map((name) => mergeMember(part, name)).filter(Boolean);
    if (members.length) flight[part] = members;
  }
  return { flight, overridden };
}

/** Infers renames: a new member with the terms of a lost one, or in its place, is the same member. */
function likelyRenames(part, base, other) {
  const [before, after] = [base, other].map((flight) => (flight[part] ?? []).map((e) => e.name));
  const lost = before.filter((name) => !after.includes(name));
  const added = after.filter((name) => !before.includes(name));
  const termsOf = (flight, name) => ({ ...flight[part].find((e) => e.name === name), name: "" });
  const renames = new Map();
  for (const old of lost) {
    const free = added.filter((name) => ![...renames.values()].includes(name));
    const now =
      free.find((name) => same(termsOf(base, old), termsOf(other, name))) ??
      free.find((name) => after.indexOf(name) === before.indexOf(old));
    if (now) renames.set(old, now);
  }
  return renames;
}

/** Renames members of a list. A class is renamed in its family too. */
function renamed(flight, part, names) {
  if (!names.size || !flight[part]) return flight;
  const nameOf = (name) => names.get(name) ?? name;
  const members = flight[part].map((each) => ({ ...each, name: nameOf(each.name) }));
  if (part === "families" || !flight.families) return { ...flight, [part]: members };
  const families = flight.families.map((family) => {
    const shares = Object.entries(family.sell_up ?? {}).map(([name, share]) => [nameOf(name), share]);
    const classes = family.classes.map(nameOf);
    return { ...family, classes, ...(family.sell_up && { sell_up: Object.fromEntries(shares) }) };
  });
  return { ...flight, [part]: members, families };
}

/** Whether two JSON values are equal, whatever the order of their keys. */
function same(one, other) {
  if (!one || !other || typeof one !== "object" || typeof other !== "object") return one === other;
  return [...Object.keys(one), ...Object.keys(other)].every((key) => same(one[key], other[key]));
}

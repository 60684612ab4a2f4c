// Merges two users' concurrent edits of one flight, field by field (a three-way merge).

const LISTS = ["fare_classes", "families"];

/**
 * `base` is the document that both began with. Returns the joined `flight`, and as `overridden`
 * the changes from their values to mine, where both of us changed the same thing.
 */
export function merge(base, theirs, mine) {
  const overridden = [];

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

/** Whether two JSON values are equal, whatever the order of their keys. */
function same(one, other) {
  if (!one || !other || typeof one !== "object" || typeof other !== "object") return one === other;
  return [...Object.keys(one), ...Object.keys(other)].every((key) => same(one[key], other[key]));
}

// Joins two people's edits of one document, field by field and class by class.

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
    names.delete("fare_classes");
    const entries = [...names].map((name) => [
      name,
      choose(prefix + name, ...versions.map((each) => each[name])),
    ]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  function mergeClass(name) {
    const versions = [base, theirs, mine].map((flight) =>
      flight.fare_classes.find((each) => each.name === name),
    );
    const field = `fare_classes.${name}`;
    return versions.every(Boolean)
      ? mergeFields(`${field}.`, ...versions)
      : choose(field, ...versions);
  }

  const flight = mergeFields("", base, theirs, mine);
  const names = new Set([...mine.fare_classes, ...theirs.fare_classes].map((each) => each.name));
  flight.fare_classes = [...names].map(mergeClass).filter(Boolean);
  return { flight, overridden };
}

/** Whether two JSON values are equal, whatever the order of their keys. */
function same(one, other) {
  if (!one || !other || typeof one !== "object" || typeof other !== "object") return one === other;
  return [...Object.keys(one), ...Object.keys(other)].every((key) => same(one[key], other[key]));
}

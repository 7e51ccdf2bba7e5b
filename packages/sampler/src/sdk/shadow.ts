/** Shadows a method on one object. The returned function restores it, unless someone else has wrapped it since. */
export function shadow<Target extends object, Key extends keyof Target>(
  target: Target,
  key: Key,
  replacement: Target[Key],
): () => void {
  const previous = Object.getOwnPropertyDescriptor(target, key);
  Object.defineProperty(target, key, { value: replacement, configurable: true, writable: true });
  return () => {
    if (target[key] !== replacement) return;
    if (previous) Object.defineProperty(target, key, previous);
    else delete target[key];
  };
}

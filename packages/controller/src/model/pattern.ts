/** Whether a text fits a pattern in which `*` stands for any text. */
export function fitsPattern(original: string, pattern: string): boolean {
  if (pattern === '*') return true;
  // An editor may have saved an accent in its other form.
  const text = original.normalize();
  const [first = '', ...parts] = pattern.normalize().split('*');
  const last = parts.pop();
  if (last === undefined) return text === first;
  let position = text.startsWith(first) ? first.length : -1;
  for (const part of parts) {
    const found = position < 0 ? -1 : text.indexOf(part, position);
    position = found < 0 ? -1 : found + part.length;
  }
  return position >= 0 && text.slice(position).endsWith(last);
}

/**
 * As `{ ...base, ...more }`, for code that runs for each span, trace or operation. V8 gives an object that begins with
 * a spread and then gains a key a shape of its own. That takes ten times as long, and slows whatever reads the object.
 */
export const extended = <Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More => Object.assign({}, base, more);

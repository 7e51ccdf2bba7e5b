import type { OperationKey } from '@spanwise/sampler/internal';

/** An operation with this many different span names has an id in them. */
const MANY_NAMES = 20;
const MAX_WATCHED = 10_000;

export interface ExplodingName {
  readonly service: string;
  /** The template that they are counted under. */
  readonly operation: string;
  readonly examples: string[];
}

/** Finds the operations whose span names hold ids, for the operator to mend at the source or with a rewrite rule. */
export class ExplodingNames {
  private readonly watched = new Map<OperationKey, { service: string; names: Set<string> }>();

  /** `name` differs from its operation's. */
  add(service: string, key: OperationKey, name: string): void {
    let entry = this.watched.get(key);
    if (entry === undefined && this.watched.size < MAX_WATCHED) {
      entry = { service, names: new Set() };
      this.watched.set(key, entry);
    }
    if (entry && entry.names.size < MANY_NAMES) entry.names.add(name.slice(0, 200));
  }

  found(): ExplodingName[] {
    return [...this.watched]
      .filter(([, { names }]) => names.size >= MANY_NAMES)
      .map(([key, { service, names }]) => ({ service, operation: key.name, examples: [...names].slice(0, 3) }));
  }
}

export const describeExplosion = ({ service, operation, examples }: ExplodingName): string =>
  `In ${service}, ${MANY_NAMES} or more span names such as "${examples[0]}" are counted as "${operation}". A rewrite rule can name them better.`;

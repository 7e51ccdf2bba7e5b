import type { Attributes, AttributeValue } from '@opentelemetry/api';
import { appendTo } from '../../model/append-to.ts';

const MIN_GROUP = 5;
const MAX_CATEGORIES = 30;
/** A number with no more distinct values than this is more likely a code than an amount. */
const MAX_CODES = 5;

const ID_KEY = /(?:^|[._-])(?:id|ID|uid|uuid|guid|pid|timestamp)$|[a-z](?:Id|ID)$|^spanwise\./;
const CODE_KEY = /(?:^|[._-])(?:code|status|port|version|shard|partition|type|kind|zone)$/i;

/** One attribute over all observations. Groups and indexes refer to positions in their list. */
export type Column =
  | { readonly key: string; readonly groups: Map<string, number[]> }
  | { readonly key: string; readonly indexes: number[]; readonly amounts: number[] };

const OTHER_VALUES = '(other values)';

function toCategories(key: string, values: readonly (AttributeValue | undefined)[]): Column | undefined {
  const all = new Map<string, number[]>();
  for (const [index, value] of values.entries()) {
    const label = value === undefined ? '(absent)' : String(value);
    appendTo(all, label, index);
  }
  const bySize = [...all].sort((a, b) => b[1].length - a[1].length);
  const groups = new Map(bySize.slice(0, MAX_CATEGORIES).filter(([, group]) => group.length >= MIN_GROUP));
  const rest = bySize.slice(groups.size).flatMap(([, group]) => group);
  // Values that hardly ever repeat are ids, whatever the key is called.
  if (rest.length > values.length / 2) return undefined;
  if (rest.length >= MIN_GROUP) groups.set(OTHER_VALUES, rest);
  return groups.size > 1 ? { key, groups } : undefined;
}

/** The attributes worth testing: those that vary and are not ids. */
export function columnsOf(observations: readonly Attributes[]): Column[] {
  const keys = new Set(observations.flatMap((attributes) => Object.keys(attributes)));
  return [...keys].flatMap((key) => {
    if (ID_KEY.test(key)) return [];
    const values = observations.map((attributes) => (Object.hasOwn(attributes, key) ? attributes[key] : undefined));
    const indexes = values.flatMap((value, index) => (value === undefined ? [] : [index]));
    const present = indexes.map((index) => values[index]);
    const isAmount = present.every(Number.isFinite) && !CODE_KEY.test(key) && new Set(present).size > MAX_CODES;
    return isAmount ? { key, indexes, amounts: present as number[] } : (toCategories(key, values) ?? []);
  });
}

import type { Attributes } from '@opentelemetry/api';
import { textOf } from './span-target.ts';
import { withoutQuery } from './strip-ids.ts';

const MAX_SEARCHED = 4096;
const ADDRESS = /(?<=^|[\s("'=])(?:[a-z][a-z0-9+.-]{0,15}:\/\/(?:[^\s/?#]*@)?([^\s/?#]*)|(?=\/))(\S*)/i;

/** A URL or a path in a span's name, as in `fetch GET https://cms/posts/red-shoes`. */
export interface AddressInName {
  /** With its port. Undefined for a path alone. */
  readonly host: string | undefined;
  /** Without its query. */
  readonly path: string;
  /** The rest of the name. */
  readonly before: string;
  readonly after: string;
}

export function addressIn(name: string): AddressInName | undefined {
  const match = name.includes('/') ? ADDRESS.exec(name.slice(0, MAX_SEARCHED)) : null;
  if (match === null) return undefined;
  const [whole, host, path = ''] = match;
  const after = match.input.slice(match.index + whole.length);
  return { host, path: withoutQuery(path), before: name.slice(0, match.index), after };
}

function decoded(path: string): string {
  try {
    return path.includes('%') ? decodeURI(path) : path;
  } catch {
    return path;
  }
}

/** Whether a path in a name is the request's own and no template. A proxy or a router may have cut a prefix off one. */
export function isRawPath(inName: string, requested: string): boolean {
  const [one, other] = [decoded(inName), decoded(requested)];
  return one === other || (Math.min(one.length, other.length) > 1 && (one.endsWith(other) || other.endsWith(one)));
}

/** With no attribute to compare it with: whether a path follows an HTTP method, and has no placeholder. */
export const looksLikeRequest = (before: string, path: string): boolean =>
  /\b(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) $/.test(before) && !/[:{[<*]/.test(path);

/** Such as `query Cart`, for the instrumentations that leave every operation's span under one name. */
export function graphqlNameOf(name: string, attributes: Attributes): string | undefined {
  const operation = name === 'graphql.execute' ? textOf(attributes['graphql.operation.name']) : undefined;
  return operation ? `${textOf(attributes['graphql.operation.type']) ?? 'query'} ${operation}` : undefined;
}

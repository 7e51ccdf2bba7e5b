import type { Attributes, AttributeValue } from '@opentelemetry/api';
import { withoutQuery } from './strip-ids.ts';

/** The attributes that a key can depend on. A span that gains none of them, and no new name, ends as it started. */
export const NAMING_KEY: RegExp =
  /^(?:db\.(?:system|query|statement|operation|collection|mongodb|sql)|server\.|net\.peer\.(?:name|port)|peer\.service|messaging\.destination|graphql\.operation|url\.(?:template|path|full)|http\.(?:route|target|url))/;

// Each fact is read under its stable semantic-convention name first, then under the older one.

export const textOf = (value: AttributeValue | undefined): string | undefined =>
  typeof value === 'string' ? value : undefined;

export function peerHostOf(attributes: Attributes): string {
  const host =
    attributes['server.address'] ??
    attributes['net.peer.name'] ??
    attributes['peer.service'] ??
    attributes['db.system.name'] ??
    attributes['db.system'];
  return textOf(host) ?? '';
}

/** Zero for none, and for the default ports of HTTP. */
export function peerPortOf(attributes: Attributes): number {
  const port = Number(attributes['server.port'] ?? attributes['net.peer.port'] ?? 0);
  return port > 0 && port !== 80 && port !== 443 ? port : 0;
}

export function destinationOf(attributes: Attributes): string {
  const destination =
    attributes['messaging.destination.template'] ??
    attributes['messaging.destination.name'] ??
    attributes['messaging.destination'];
  return textOf(destination) ?? '';
}

export function routeOf(attributes: Attributes): string | undefined {
  return textOf(attributes['http.route']) || undefined;
}

export function pathOf(attributes: Attributes): string | undefined {
  const path = textOf(attributes['url.path'] ?? attributes['http.target']);
  return path === undefined ? undefined : withoutQuery(path);
}

export function urlOf(attributes: Attributes): string {
  return textOf(attributes['url.full'] ?? attributes['http.url']) ?? '';
}

export function isNotFound(attributes: Attributes): boolean {
  return Number(attributes['http.response.status_code'] ?? attributes['http.status_code']) === 404;
}

/** Whether the span is of a framework that gives a route wherever there is one, so that a path alone is never a name. */
export function namesEveryRoute(attributes: Attributes): boolean {
  return attributes['next.span_type'] !== undefined;
}

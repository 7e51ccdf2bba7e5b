import type { Environment } from '@spanwise/agent/internal';
import { labelOf, type Named } from '../../model/names.ts';
import type { OperationName } from '../../model/operation-name.ts';
import type { Params } from '../backend/backend.ts';
import { hrefTo } from './place.ts';

type Placed = Partial<Environment>;

/** A service with no environment is linked to without one, and its page then takes any. */
const environmentParams = ({ environment, namespace }: Placed): Params => ({
  environment: environment || undefined,
  namespace: namespace || undefined,
});

export function operationHref(name: Named & Partial<OperationName> & Placed, more?: Params): string {
  const { service, operation, target, scope } = name;
  return hrefTo('operation', { service, operation, target, scope, ...environmentParams(name), ...more });
}

export const endpointHref = (endpoint: (Named & Placed) | string): string =>
  hrefTo(
    'endpoint',
    typeof endpoint === 'string' ? { endpoint } : { endpoint: labelOf(endpoint), ...environmentParams(endpoint) },
  );

export const serviceHref = (deployed: Placed & { service: string }): string =>
  hrefTo('service', { service: deployed.service, ...environmentParams(deployed) });

export function releaseHref(
  release: Placed & { service: string; version?: string; previous?: string },
  more?: Params,
): string {
  const { service, version, previous: baseline } = release;
  return hrefTo('releases', { service, version, baseline, ...environmentParams(release), ...more });
}

export const traceHref = (id: string, span?: string): string => hrefTo('trace', { id, span });

export const incidentHref = (id: string): string => hrefTo('incident', { id });

/** From the setting `traceUrl`. */
export const backEndHref = (template: string, traceId: string, spanId = ''): string =>
  template
    .replaceAll('{traceId}', () => encodeURIComponent(traceId))
    .replaceAll('{spanId}', () => encodeURIComponent(spanId));

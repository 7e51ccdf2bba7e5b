import { labelOf, type Named } from '../../model/names.ts';
import type { OperationName } from '../../model/operation-name.ts';
import { hrefTo } from './place.ts';

export const operationHref = ({ service, operation, target, scope }: Named & Partial<OperationName>): string =>
  hrefTo('operation', { service, operation, target, scope });

export const endpointHref = (endpoint: Named | string): string =>
  hrefTo('endpoint', { endpoint: typeof endpoint === 'string' ? endpoint : labelOf(endpoint) });

export const traceHref = (id: string, span?: string): string => hrefTo('trace', { id, span });

export const incidentHref = (id: string): string => hrefTo('incident', { id });

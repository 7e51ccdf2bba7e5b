import type { Attributes } from '@opentelemetry/api';

const MAX_LENGTH = 255;

/** What sets apart the services that have one name. Each is empty where it is not given. */
export interface Environment {
  readonly environment: string;
  readonly namespace: string;
}

const textOf = (value: Attributes[string]): string => String(value ?? '').slice(0, MAX_LENGTH);

export const environmentOf = (resource: Attributes): Environment => ({
  environment: textOf(resource['deployment.environment.name'] ?? resource['deployment.environment']),
  namespace: textOf(resource['service.namespace']),
});

import type { TracerProvider } from '@opentelemetry/api';

const NOTHING_SKIPPED = 'Spanwise sees no spans, and skips none';

/** Sentry keeps its state on the global object, under its version. */
const sentryVersion = (): string | undefined =>
  (globalThis as { __SENTRY__?: { version?: string } }).__SENTRY__?.version?.slice(0, 20);

function sentryProblem(version: string): string {
  const remedy =
    Number.parseInt(version, 10) <= 10
      ? 'Set openTelemetryBasicTracerProvider: true in Sentry.init() to have it use the SDK'
      : 'This version of Sentry has no setting that makes it use the SDK';
  return `${NOTHING_SKIPPED}: Sentry ${version} makes its spans without the OpenTelemetry SDK. ${remedy}.`;
}

export function unsupportedProviderProblem(provider: TracerProvider): string {
  const name = String(provider.constructor?.name ?? '').slice(0, 100);
  const sentry = sentryVersion();
  // A minifier may have changed the name.
  if (sentry !== undefined && (name.startsWith('Sentry') || name.length <= 3)) return sentryProblem(sentry);
  return `${NOTHING_SKIPPED}: the registered tracer provider (${name}) is not that of an OpenTelemetry SDK that it knows.`;
}

export function noProviderProblem(env: NodeJS.ProcessEnv): string {
  if (env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return `${NOTHING_SKIPPED}: OTEL_SDK_DISABLED is true.`;
  const sentry = sentryVersion();
  if (sentry !== undefined && Number.parseInt(sentry, 10) > 10) return sentryProblem(sentry);
  return `${NOTHING_SKIPPED}: no tracer provider has been registered so far. Start the OpenTelemetry SDK, with sdk.start() or provider.register().`;
}

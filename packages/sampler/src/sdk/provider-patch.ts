import type { Attributes, TracerProvider } from '@opentelemetry/api';
import type { Gate } from '../gate/gate.ts';
import { gatedSamplers } from '../span-sampler.ts';
import { gatedTracerOf, type SdkTracer } from './gated-tracer.ts';
import { shadow } from './shadow.ts';
import { layerSpansInContexts } from './span-layer.ts';

export interface SdkResource {
  readonly attributes: Attributes;
  readonly asyncAttributesPending?: boolean;
  waitForAsyncAttributes?(): Promise<void>;
}

interface SdkProvider extends TracerProvider {
  readonly _tracers?: Map<string, SdkTracer>;
  readonly _resource?: SdkResource;
  /** In place of `_resource` before SDK 2, and in Sentry's provider. */
  readonly resource?: SdkResource;
}

export interface ProviderPatch {
  undo(): void;
}

export const resourceOf = ({ _resource, resource }: SdkProvider): SdkResource | undefined => _resource ?? resource;

/**
 * Puts the gate in front of a provider's tracers, present and future. It patches the tracer objects themselves,
 * because instrumentations that started first already hold them. Returns nothing for a provider that is not the SDK's.
 */
export function patchProvider(candidate: TracerProvider, gate: Gate): ProviderPatch | undefined {
  const provider: SdkProvider = candidate;
  // Others keep their tracers under the same name, so only a tracer can tell.
  if (!(provider._tracers instanceof Map) || !gatedTracerOf(provider.getTracer('spanwise'))) return undefined;
  const undoByTracer = new Map<SdkTracer, () => void>();
  let active = true;

  const patchTracer = (tracer: SdkTracer): SdkTracer => {
    const gated = active && !undoByTracer.has(tracer) ? gatedTracerOf(tracer) : undefined;
    if (gated === undefined) return tracer;
    gatedSamplers.add(gated.sampler as object);
    undoByTracer.set(tracer, shadow(tracer, 'startSpan', gate.guard(gated)));
    return tracer;
  };

  for (const tracer of provider._tracers.values()) patchTracer(tracer);
  const getTracer = provider.getTracer.bind(provider);
  const undoProvider = shadow(provider, 'getTracer', (...args) => patchTracer(getTracer(...args)));
  const undoSetSpan = layerSpansInContexts();
  return {
    undo(): void {
      active = false;
      undoProvider();
      undoSetSpan();
      for (const [tracer, undo] of undoByTracer) {
        undo();
        gatedSamplers.delete(tracer._sampler as object);
      }
    },
  };
}

import { type Attributes, SpanKind } from '@opentelemetry/api';
import { criticalPath, sectionsOf } from '../../model/critical-path.ts';
import { passedGate, wasRescued } from '../../model/gate-marks.ts';
import { pathIdOf } from '../../model/path-id.ts';
import { selfTime } from '../../model/self-time.ts';
import { operationOf, type Span, type SpanEvent, type SpanLink } from '../../model/span.ts';
import { mainRoot, REPAIRS, type Trace, type Warning } from '../../model/trace.ts';
import { tidy } from '../distribution.ts';

export const TRACE_STATES = {
  whole: 'Every span was kept, and has arrived.',
  thinned: 'Spans may have been skipped. Their time shows as self time of the nearest kept span.',
  rescued: 'A skipped span was recorded after all, because it failed or was slow. Others are missing.',
  incomplete: 'Spans are missing, or came too late to be assembled with the rest.',
  assembling: 'More spans may still come.',
} as const;

export interface SpanView {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string;
  readonly service: string;
  readonly name: string;
  readonly operation: string;
  readonly scope: string;
  readonly kind: string;
  readonly startUs: number;
  readonly durationUs: number;
  /** Then `durationUs` is only as long as its children show it to be. */
  readonly isDurationUnknown?: true;
  readonly selfUs: number;
  /** Only on the critical path: its exclusive time, and where it holds the path, from its own start. */
  readonly critical?: { readonly exclusiveUs: number; readonly sections: number[][] };
  readonly failed: boolean;
  readonly statusMessage?: string;
  readonly attributes: Attributes;
  readonly resource: Attributes;
  readonly events: readonly SpanEvent[];
  readonly links?: readonly SpanLink[];
}

export interface TraceView {
  readonly traceId: string;
  /** The id that it came with, where that is not hex. */
  readonly name?: string;
  readonly pathId: string;
  readonly whole: boolean;
  readonly state: keyof typeof TRACE_STATES;
  readonly warnings: (Warning & { readonly message: string })[];
  /** Parents first. */
  readonly spans: SpanView[];
}

function stateOf(spans: readonly Span[], whole: boolean | undefined): TraceView['state'] {
  if (spans.some(wasRescued)) return 'rescued';
  if (whole !== false) return whole ? 'whole' : 'assembling';
  return spans.some(passedGate) ? 'thinned' : 'incomplete';
}

/** `whole` is undefined for a trace that has not been closed yet. */
export function traceView(trace: Trace, whole: boolean | undefined): TraceView {
  const path = criticalPath(mainRoot(trace));
  const sections = sectionsOf(path);
  const critical = new Map(
    path.map(({ node, exclusiveUs }, at) => [
      node,
      {
        exclusiveUs: tidy(exclusiveUs),
        sections: (sections[at] ?? []).map((times) => times.map((time) => tidy(time - node.start))),
      },
    ]),
  );
  const spans = trace.nodes.map((node) => {
    const { span, parent, start, end } = node;
    const { traceId, spanId, service, name, scope, failed, statusMessage, attributes, resource, events, links } = span;
    return {
      traceId,
      ...{ spanId, parentSpanId: parent?.span.spanId ?? (span.parentId || undefined) },
      ...{ service, name, operation: operationOf(span), scope, kind: SpanKind[span.kind].toLowerCase() },
      ...{ startUs: trace.originUs + start, durationUs: tidy(end - start), selfUs: tidy(selfTime(node)) },
      ...(span.unknownDuration && { isDurationUnknown: true as const }),
      ...{ critical: critical.get(node), failed, statusMessage, attributes, resource, events, links },
    };
  });
  return {
    traceId: trace.traceId,
    name: trace.name,
    pathId: pathIdOf(trace),
    whole: whole === true,
    state: stateOf(
      trace.nodes.map((node) => node.span),
      whole,
    ),
    warnings: trace.warnings.map((warning) => ({ ...warning, message: REPAIRS[warning.kind] })),
    spans,
  };
}

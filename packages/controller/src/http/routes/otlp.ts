import type { FastifyReply, FastifyRequest } from 'fastify';
import protobuf from 'protobufjs/minimal.js';
import { LIMITS } from '../../config/limits.ts';
import { isObject } from '../../model/json-object.ts';
import type { Span } from '../../model/span.ts';
import { spansInOtlp } from '../../receivers/formats/otlp-json.ts';
import { spansInOtlpProtobuf } from '../../receivers/formats/otlp-protobuf.ts';
import { type Reject, ShapeError } from '../../receivers/formats/reading.ts';
import { cutLongValues } from '../../receivers/long-values.ts';
import { HttpError } from '../http-error.ts';
import { mediaTypeOf } from '../request-body.ts';
import { type Call, type Route, route } from '../route.ts';

const PROTOBUF = 'application/x-protobuf';
const JSON_TYPE = 'application/json';
/** The gRPC codes that a Status carries, by HTTP status. Any other is INTERNAL. */
const STATUS_CODES: Record<number, number> = { 400: 3, 401: 16, 403: 7, 413: 8, 415: 3, 429: 8, 503: 14 };

function spansInJson(body: Buffer, reject: Reject): Span[] {
  let document: unknown;
  try {
    document = JSON.parse(new TextDecoder().decode(body) || '{}');
  } catch {
    throw new ShapeError('the body is not valid JSON');
  }
  if (!isObject(document)) throw new ShapeError('the body must be a JSON object');
  // Unknown fields must be passed over, but a whole request in another spelling or format would be lost unseen.
  if ('resource_spans' in document) throw new ShapeError('OTLP/JSON keys are lowerCamelCase, as in "resourceSpans"');
  if (Array.isArray(document.data)) throw new ShapeError('this looks like Jaeger JSON. Load it with "spanwise import"');
  return spansInOtlp(document, reject) ?? [];
}

/** Status and ExportTracePartialSuccess are both a number in field 1 and a text in field 2. */
const numberAndText = (number: number, text: string): Uint8Array =>
  protobuf.Writer.create().uint32(8).uint32(number).uint32(18).string(text).finish();

function answer(request: FastifyRequest, reply: FastifyReply, json: object, bytes: Uint8Array): FastifyReply {
  // As bytes, so that the content type stays exactly the request's.
  const isProtobuf = mediaTypeOf(request) === PROTOBUF;
  return reply
    .type(isProtobuf ? PROTOBUF : JSON_TYPE)
    .send(isProtobuf ? Buffer.from(bytes) : Buffer.from(JSON.stringify(json)));
}

/** Reads a body and hands its spans on, without holding them while they are stored. */
function handOn(body: Buffer, { request, core, journal }: Call<unknown>, problems: Set<string>) {
  let invalid = 0;
  const reject: Reject = (reason) => {
    invalid++;
    problems.add(`A span is refused when ${reason}.`);
    return [];
  };
  const spans = mediaTypeOf(request) === PROTOBUF ? spansInOtlpProtobuf(body, reject) : spansInJson(body, reject);
  const cut = cutLongValues(spans);
  const overflowedBefore = core.namer.overflowed;
  const storing = journal.takeSpans(spans);
  if (core.namer.overflowed > overflowedBefore)
    problems.add('A service has too many operations. Its further spans are stored, and ranked as "(other)".');
  return { valid: spans.length, invalid, cut, storing };
}

async function takeSpans(call: Call<unknown>): Promise<FastifyReply> {
  const { request, reply, core, bodies, metrics } = call;
  const full = core.assembler.fullOf;
  if (full) throw new HttpError(429, `too many traces are being assembled (${full} is ${LIMITS[full]})`, full);
  const problems = new Set<string>();
  const { valid, invalid, cut, storing } = handOn(
    await bodies.read(request, reply, [PROTOBUF, JSON_TYPE]),
    call,
    problems,
  );
  const excess = await storing;

  metrics.received.inc({ source: 'otlp' }, valid - excess);
  metrics.refuse('invalidSpan', invalid);
  metrics.refuse('spansPerTrace', excess);
  metrics.refuse('attributeLength', cut);
  if (excess > 0) problems.add(`A trace may have ${LIMITS.spansPerTrace} spans.`);
  if (cut > 0) problems.add(`Attribute values were cut to ${LIMITS.attributeLength} characters.`);
  if (problems.size === 0) return answer(request, reply, {}, new Uint8Array());
  const errorMessage = [...problems].join(' ');
  const bytes = protobuf.Writer.create()
    .uint32(10)
    .bytes(numberAndText(invalid + excess, errorMessage))
    .finish();
  return answer(request, reply, { partialSuccess: { rejectedSpans: String(invalid + excess), errorMessage } }, bytes);
}

export const OTLP_ROUTE: Route = route({
  method: 'POST',
  path: '/v1/traces',
  summary: 'Take spans by OTLP/HTTP',
  access: 'agent',
  takes: [PROTOBUF, JSON_TYPE],
  gives: [PROTOBUF, JSON_TYPE],
  answers: {
    200: 'Stored, except for what partialSuccess names',
    400: 'Damaged. Do not send it again',
    413: 'Too large, before or after decompression',
    415: 'Neither protobuf nor JSON',
    429: 'Overloaded. Send it again after Retry-After',
    503: 'Not stored. Send it again after Retry-After',
  },
  handle: takeSpans,
  sendError(request, reply, message): void {
    const code = STATUS_CODES[reply.statusCode] ?? 13;
    answer(request, reply, { code, message }, numberAndText(code, message));
  },
});

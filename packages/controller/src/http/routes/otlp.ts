import type { FastifyReply, FastifyRequest } from 'fastify';
import protobuf from 'protobufjs/minimal.js';
import type { SpansTaken } from '../../api/upload.ts';
import type { OtlpEncoding } from '../../receivers/otlp-request.ts';
import type { Metrics } from '../metrics.ts';
import { mediaTypeOf } from '../request-body.ts';
import { type Call, type Route, route } from '../route.ts';

const PROTOBUF = 'application/x-protobuf';
const JSON_TYPE = 'application/json';
/** The gRPC codes that a Status carries, by HTTP status. Any other is INTERNAL. */
const STATUS_CODES: Record<number, number> = { 400: 3, 401: 16, 403: 7, 413: 8, 415: 3, 429: 8, 503: 14 };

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

export interface OtlpParts {
  readonly metrics: Pick<Metrics, 'countTaken'>;
  take(body: Buffer, encoding: OtlpEncoding): Promise<SpansTaken>;
}

async function takeSpans({ take, metrics }: OtlpParts, { request, reply, body }: Call<unknown>): Promise<FastifyReply> {
  const encoding = mediaTypeOf(request) === PROTOBUF ? 'protobuf' : 'json';
  const taken = await take(await body(), encoding);
  metrics.countTaken('otlp', taken);
  if (taken.problems.length === 0) return answer(request, reply, {}, new Uint8Array());
  const { invalidSpan = 0, spansPerTrace = 0, bytesPerTrace = 0 } = taken.refusals;
  const rejected = invalidSpan + spansPerTrace + bytesPerTrace;
  const errorMessage = taken.problems.join(' ');
  const bytes = protobuf.Writer.create().uint32(10).bytes(numberAndText(rejected, errorMessage)).finish();
  return answer(request, reply, { partialSuccess: { rejectedSpans: String(rejected), errorMessage } }, bytes);
}

export const otlpRoute = (parts: OtlpParts): Route =>
  route({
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
    handle: (call) => takeSpans(parts, call),
    sendError(request, reply, message): void {
      const code = STATUS_CODES[reply.statusCode] ?? 13;
      answer(request, reply, { code, message }, numberAndText(code, message));
    },
  });

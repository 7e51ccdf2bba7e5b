import { promisify } from 'node:util';
import { gunzip, gunzipSync } from 'node:zlib';
import type { FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { Limits } from '../config/limits.ts';
import { HttpError, parseInput } from './http-error.ts';

/** Below this, handing the work to another thread costs more than doing it. */
const SMALL_BYTES = 2 ** 14;

async function decompress(bytes: Buffer, maxOutputLength: number): Promise<Buffer> {
  return bytes.length < SMALL_BYTES
    ? gunzipSync(bytes, { maxOutputLength })
    : promisify(gunzip)(bytes, { maxOutputLength, chunkSize: 2 ** 18 });
}

export const mediaTypeOf = ({ headers }: FastifyRequest): string =>
  (headers['content-type'] ?? '').replace(/;.*/s, '').trim().toLowerCase();

/** Reads bodies within the limit for one, and within the limit for all that are being handled at once. */
export class BodyReader {
  private pendingBytes = 0;
  private readonly reserved = new WeakMap<FastifyRequest, number>();
  private readonly limits: Limits;

  constructor(limits: Limits) {
    this.limits = limits;
  }

  async read(request: FastifyRequest, types: readonly string[]): Promise<Buffer> {
    const { bodyBytes } = this.limits;
    const tooLarge = (when: string): HttpError =>
      new HttpError(413, `the body is over ${bodyBytes} bytes${when}`, 'bodyBytes');
    const { headers } = request;
    const encoding = headers['content-encoding']?.trim().toLowerCase() || 'identity';
    if (!types.includes(mediaTypeOf(request)))
      throw new HttpError(415, `the content type must be ${types.join(' or ')}`, 'invalidBody');
    if (encoding !== 'identity' && encoding !== 'gzip')
      throw new HttpError(415, 'the content encoding must be gzip, or none', 'invalidBody');
    if (Number(headers['content-length']) > bodyBytes) throw tooLarge('');

    const chunks: Buffer[] = [];
    let length = 0;
    // Leaving the loop early must not destroy the socket, on which the refusal has yet to be sent.
    for await (const chunk of request.raw.iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      if (length > bodyBytes) throw tooLarge('');
      this.reserve(request, chunk.length);
      chunks.push(chunk);
    }
    if (encoding === 'identity' || length === 0) return Buffer.concat(chunks);
    const body = await decompress(Buffer.concat(chunks), bodyBytes).catch((error) => {
      throw error.code === 'ERR_BUFFER_TOO_LARGE'
        ? tooLarge(' once decompressed')
        : new HttpError(400, 'the body is not valid gzip', 'invalidBody');
    });
    this.reserve(request, body.length);
    return body;
  }

  /** Call when the request has been handled, and nothing holds its body any more. */
  release(request: FastifyRequest): void {
    this.pendingBytes -= this.reserved.get(request) ?? 0;
    this.reserved.delete(request);
  }

  private reserve(request: FastifyRequest, bytes: number): void {
    if (this.pendingBytes + bytes > this.limits.pendingBytes)
      throw new HttpError(429, 'the controller is receiving more than it can store', 'pendingBytes');
    this.reserved.set(request, (this.reserved.get(request) ?? 0) + bytes);
    this.pendingBytes += bytes;
  }
}

export function parseJsonBody<Value>(body: Buffer, schema: z.ZodType<Value>): Value {
  let json: unknown;
  try {
    json = JSON.parse(String(body));
  } catch {
    throw new HttpError(400, 'the body is not JSON', 'invalidBody');
  }
  return parseInput(schema, json, 'body') as Value;
}

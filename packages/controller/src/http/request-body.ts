import { promisify } from 'node:util';
import { gunzip, gunzipSync } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { LIMITS } from '../config/limits.ts';
import { HttpError, parseInput } from './http-error.ts';

/** Below this, handing the work to another thread costs more than doing it. */
const SMALL_BYTES = 2 ** 14;

async function decompress(bytes: Buffer): Promise<Buffer> {
  const maxOutputLength = LIMITS.bodyBytes;
  return bytes.length < SMALL_BYTES
    ? gunzipSync(bytes, { maxOutputLength })
    : promisify(gunzip)(bytes, { maxOutputLength, chunkSize: 2 ** 18 });
}

export const mediaTypeOf = ({ headers }: FastifyRequest): string =>
  (headers['content-type'] ?? '').replace(/;.*/s, '').trim().toLowerCase();

const tooLarge = (when: string): HttpError =>
  new HttpError(413, `the body is over ${LIMITS.bodyBytes} bytes${when}`, 'bodyBytes');

/** Reads bodies within the limit for one, and within the limit for all that are being handled at once. */
export class BodyReader {
  private pendingBytes = 0;

  async read(request: FastifyRequest, reply: FastifyReply, types: readonly string[]): Promise<Buffer> {
    const { headers } = request;
    const encoding = headers['content-encoding']?.trim().toLowerCase() || 'identity';
    if (!types.includes(mediaTypeOf(request)))
      throw new HttpError(415, `the content type must be ${types.join(' or ')}`, 'invalidBody');
    if (encoding !== 'identity' && encoding !== 'gzip')
      throw new HttpError(415, 'the content encoding must be gzip, or none', 'invalidBody');
    if (Number(headers['content-length']) > LIMITS.bodyBytes) throw tooLarge('');

    const reserve = this.reservationFor(reply);
    const chunks: Buffer[] = [];
    let length = 0;
    // Leaving the loop early must not destroy the socket, on which the refusal has yet to be sent.
    for await (const chunk of request.raw.iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      if (length > LIMITS.bodyBytes) throw tooLarge('');
      reserve(chunk.length);
      chunks.push(chunk);
    }
    if (encoding === 'identity' || length === 0) return Buffer.concat(chunks);
    const body = await decompress(Buffer.concat(chunks)).catch((error) => {
      throw error.code === 'ERR_BUFFER_TOO_LARGE'
        ? tooLarge(' once decompressed')
        : new HttpError(400, 'the body is not valid gzip', 'invalidBody');
    });
    reserve(body.length);
    return body;
  }

  async readJson<Value>(request: FastifyRequest, reply: FastifyReply, schema: z.ZodType<Value>): Promise<Value> {
    const text = String(await this.read(request, reply, ['application/json']));
    let json: unknown;
    try {
      json = JSON.parse(text);
    } catch {
      throw new HttpError(400, 'the body is not JSON', 'invalidBody');
    }
    return parseInput(schema, json, 'body') as Value;
  }

  /** What a request reserves is given back when its answer has been sent, or its sender has gone. */
  private reservationFor(reply: FastifyReply): (bytes: number) => void {
    let reserved = 0;
    let isOver = reply.raw.destroyed;
    reply.raw.once('close', () => {
      this.pendingBytes -= reserved;
      isOver = true;
    });
    return (bytes) => {
      if (isOver) return;
      if (this.pendingBytes + bytes > LIMITS.pendingBytes)
        throw new HttpError(429, 'the controller is receiving more than it can store', 'pendingBytes');
      reserved += bytes;
      this.pendingBytes += bytes;
    };
  }
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

/** The traces of one DeathStarBench recording, as Jaeger wrote them. */
export function deathStarTraces(name: string): { traceID: string }[] {
  const file = join(process.env.SPANWISE_PUBLIC_DATA ?? '', 'deathstarbench', `${name}.json.gz`);
  return JSON.parse(String(gunzipSync(readFileSync(file)))).data;
}

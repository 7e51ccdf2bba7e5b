import { resolve } from 'node:path';
import { Command } from 'commander';
import { learnerSettingsOf } from '../config/learner-settings.ts';
import { loadConfig } from '../config/load-config.ts';
import { ControllerCore } from '../controller-core.ts';
import { refuseOpenListening } from '../server/access.ts';
import { addSettingFlags, LEARNER_FLAGS } from './setting-flags.ts';

function nextSignal(): Promise<string> {
  return new Promise((settle) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => settle(signal));
  });
}

async function serve(flags: Record<string, unknown>): Promise<void> {
  const stopAsked = nextSignal();
  const config = await loadConfig(flags, process.env);
  // Loaded here, so that the other commands start without them.
  const [{ pino, destination }, { startServer }, { loadTls }, { openDuckDbStore }] = await Promise.all([
    import('pino'),
    import('../server/server.ts'),
    import('../server/app.ts'),
    import('../store/duckdb/duckdb-store.ts'),
  ]);
  refuseOpenListening(config);
  const tls = await loadTls(config);
  // A log on the same full disk as the store must not take the controller down.
  const log = pino(
    { level: config.logLevel, base: undefined },
    destination({ fd: 2, sync: true, maxLength: 2 ** 20 }).on('error', () => {}),
  );
  const core = new ControllerCore(await learnerSettingsOf(config, (message) => log.warn(message)), Math.random);
  const store = await openDuckDbStore(config.dataDir);
  try {
    const server = await startServer({ core, store, config, tls, log });
    log.info({ url: server.url, dataDir: resolve(config.dataDir) }, `listening on ${server.url}`);
    log.info({ signal: await stopAsked }, 'stopping');
    await server.stop();
  } finally {
    await store.close();
  }
}

export function command(): Command {
  const declared = new Command('serve').description('Run the controller.');
  return addSettingFlags(declared, [
    'host',
    'port',
    'dataDir',
    'tlsCert',
    'tlsKey',
    'allowUnauthenticated',
    'jaegerUrl',
    'jaegerEvery',
    'logLevel',
    ...LEARNER_FLAGS,
  ]).action(serve);
}

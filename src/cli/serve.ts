import { setTimeout as sleep } from 'node:timers/promises';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { createApp } from './app.js';
import { drainable } from './drain.js';
import { openEnvironment } from './environment.js';
import { ServeLogger } from './logger.js';
import { reworded } from './reword.js';
import { fillSample } from './sample.js';
import type { Variables } from './variables.js';
import { welcome } from './welcome.js';

/** With the wait for requests, this stays under the 30 seconds that Kubernetes allows by default. */
const CLOSE_MS = 7000;

/** Resolves once a signal has stopped the server. */
export async function serve(configPath?: string, { sample = false } = {}): Promise<void> {
  if (sample && configPath !== undefined) throw new Error('--sample fills the demo only. Leave out --config.');
  const environment = await openEnvironment(configPath, { serving: true });
  const logger = new ServeLogger();
  let app: NestExpressApplication | undefined;
  try {
    if (sample && environment.variables.isProduction) throw new Error('--sample is refused with NODE_ENV=production.');
    app = await createApp(environment, logger);
    await app.init();
    const drain = drainable(app.getHttpServer());
    await listen(app, environment.variables);
    const stopped = stopSignal();
    // Only now, since a start that fails must not take the sample's password with it.
    const sampled = sample ? `\n${await fillSample(app)}` : '';
    const greeting = (await welcome(app, environment, configPath === undefined)) + sampled;
    logger.hasStarted = true;
    console.log(greeting);
    console.log(`${await stopped}: finishing the requests in flight, then stopping.`);
    await drain();
  } catch (error) {
    throw reworded(error, configPath);
  } finally {
    // A Postgres that hangs never lets the pool close.
    await Promise.race([app?.close(), sleep(CLOSE_MS)]).finally(environment.close);
  }
}

/** The listeners stay: under npm, one Ctrl-C arrives twice. */
function stopSignal(): Promise<string> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}

async function listen(app: NestExpressApplication, { host, port }: Variables): Promise<void> {
  try {
    await app.listen(port, host);
  } catch (cause) {
    const { code = 'no code' } = cause as NodeJS.ErrnoException;
    throw new Error(
      code === 'EADDRINUSE'
        ? `Port ${port} is already in use on ${host}. Stop what uses it, or set PORT to another.`
        : `Cannot listen on ${host}, port ${port} (${code}). Correct HOST or PORT.`,
      { cause },
    );
  }
}

import type { INestApplicationContext, Type } from '@nestjs/common';
import { ConfigError } from '../errors.js';

/** An app, or a compiled testing module. */
export type TestApp = Pick<INestApplicationContext, 'get'>;

/** One of the library's own providers in the app under test. */
export function partOf<Part>(app: TestApp, part: Type<Part>): Part {
  try {
    return app.get(part, { strict: false });
  } catch (cause) {
    throw new ConfigError('The first argument must be a Nest app that imports AuthModule.forRoot().', { cause });
  }
}

import { keepsRoute, settingsOf } from '../config/auth.js';
import { describeModel } from '../config/collection.js';
import type { Model } from '../config/model.js';
import { ConfigError } from '../errors.js';
import type { Endpoint } from './endpoints/endpoint.js';

/** Those of a collection's account endpoints that `auth.routes` removes. A misspelt name would leave a route open. */
export function removedEndpoints(model: Model, endpoints: Endpoint[]): Endpoint[] {
  const known = [...new Set(endpoints.map(({ name }) => name))];
  const unknown = settingsOf(model.auth?.options.routes)?.except?.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new ConfigError(
      `${describeModel(model)}: "auth.routes.except" names no account route "${unknown}". Use one of: ${known.join(', ')}.`,
    );
  }
  return endpoints.filter(({ name }) => !keepsRoute(model, name));
}

/** Lets `/:id` leave `/me` and its like to the host, once they are removed. */
export function sparing(endpoint: Endpoint, removed: Endpoint[]): Endpoint {
  const base = /^(.*\/):id$/.exec(endpoint.path)?.[1];
  if (base === undefined) return endpoint;
  const beside = removed.filter(({ method, path }) => method === endpoint.method && path.startsWith(base));
  return { ...endpoint, sparedIds: beside.map(({ path }) => path.slice(base.length)) };
}

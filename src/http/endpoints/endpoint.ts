import type { Response } from 'express';
import type { Model, Values } from '../../config/model.js';
import type { Call } from '../../runtime/call.js';
import type { Method } from '../route.js';

/** A REST request, parsed and with its caller known. */
interface Exchange {
  call: Call;
  res: Response;
  params: Values;
  query: Values;
  body: Values;
}

/** One REST operation. It hands its input to the layers below and shapes their answer; it holds no rules. */
export interface Endpoint {
  /** What it does, such as `login`. Swagger's descriptions are looked up by it. */
  name: string;
  method: Method;
  /** Below `routes.api`. */
  path: string;
  model?: Model;
  /** Gives the JSON reply, or `undefined` when it has replied itself. It may set `res.statusCode`. */
  run(exchange: Exchange): Promise<unknown>;
}

type Define = (name: string, route: `${Uppercase<Method>} ${string}`, run: Endpoint['run']) => Endpoint;

/** Defines endpoints below `base`, as in `on('login', 'POST /login', …)`. */
export function below(base: string, model?: Model): Define {
  return (name, route, run) => {
    const [method = '', path = ''] = route.split(' ');
    return { name, model, run, method: method.toLowerCase() as Method, path: path === '/' ? base : base + path };
  };
}

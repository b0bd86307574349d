import type { Model, Values } from '../../config/model.js';
import type { Call } from '../../runtime/call.js';
import type { HttpReply } from '../../runtime/http.js';
import type { Operation, Subject } from '../openapi/operation.js';
import type { Method } from '../route.js';

/** A REST request, parsed and with its caller known. */
export interface Exchange {
  call: Call;
  res: HttpReply;
  params: Values;
  query: Values;
  body: Values;
}

interface Definition<M> {
  /** Leaves it out of the OpenAPI document. The route stays, and its operation refuses with `requireOption`. */
  isOff?: boolean;
  /** For a route that no option turns on: it is left out if the host has one with the same method and path. */
  yields?: boolean;
  /** A session that still owes a second factor may call it. */
  admitsRestricted?: boolean;
  /** Tells endpoints of one name apart, such as those of two providers. */
  variant?: string;
  /** For a form that another site posts. Such a request has no cookies, and must sign nobody in. */
  format?: 'form';
  /**
   * Its OpenAPI, which refuses nobody: the operation asks `ownAccount`, `requireAdmin` or a rule. With
   * `caller: 'anyone'`, a session that still owes a second factor gets in as a visitor.
   */
  describe: (subject: Subject<M>) => Operation;
  /** Gives the JSON reply, or `undefined` when it has replied itself. It may set `res.status`. */
  run: (exchange: Exchange) => Promise<unknown>;
}

/** One REST operation. It hands its input to the layers below and shapes their answer; it holds no rules. */
export interface Endpoint extends Omit<Definition<never>, 'describe'> {
  /** What it does, such as `login`. It is public, as part of the `operationId`. */
  name: string;
  method: Method;
  /** Below `routes.api`. */
  path: string;
  model?: Model;
  /** Values of `:id` for which it leaves the request to the host. */
  sparedIds?: string[];
  describe: (app: Omit<Subject, 'model'>) => Operation;
}

type Define<M> = (name: string, route: `${Uppercase<Method>} ${string}`, definition: Definition<M>) => Endpoint;

/** Defines endpoints below `base`, as in `on('login', 'POST /login', { describe, run })`. */
export function below<M extends Model | undefined>(base: string, model: M): Define<M> {
  return (name, route, definition) => {
    const [method = '', path = ''] = route.split(' ');
    return {
      ...definition,
      name,
      model,
      method: method.toLowerCase() as Method,
      path: path === '/' ? base : base + path,
      describe: (app) => definition.describe({ ...app, model }),
    };
  };
}

/** Defines endpoints below a collection's slug. */
export const ofCollection = <M extends Model>(model: M): Define<M> => below(`/${model.slug}`, model);

/** What a feature adds to REST. */
export interface EndpointFeature {
  /** Asked for each collection and global. */
  endpoints?(model: Model): Endpoint[];
  /** GET endpoints whose paths count from the root of the app, outside `routes.api` and the global prefix. */
  outsideEndpoints?(): Endpoint[];
}

export abstract class EndpointFeatures {
  abstract readonly all: readonly EndpointFeature[];
}

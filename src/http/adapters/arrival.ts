import type { ExecutionContext } from '@nestjs/common';
import type { Values } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import type { AuthError } from '../../errors.js';
import type { HttpRequest } from '../../runtime/http.js';

/** One call of a host's handler, as a guard needs it, whichever transport brought it. */
export interface Arrival {
  /** Its credentials count. On a socket it is new for each message and event, so nothing about the user is kept. */
  req: HttpRequest & { user?: unknown };
  /** Where `@Access` finds an id: the route's parameters, the resolver's arguments or the message. */
  params: Values;
  /** What a `create` or `update` rule gets. */
  data: unknown;
  /** Tells the host's code who is calling, where that does not see `req`. */
  show?(user: User | undefined): void;
  /** Keeps a key with scopes from this handler, where it shares `req` with others that the key may reach. */
  hideScoped?(): void;
  /** What to throw for a refusal, where the transport would not pass ours on. */
  translate?(error: AuthError): Promise<Error>;
}

/** For the log, as in `ws ChatGateway.send`. */
export const handlerName = (context: ExecutionContext): string =>
  `${context.getType()} ${context.getClass().name}.${context.getHandler().name}`;

import { ConsoleLogger, type LogLevel } from '@nestjs/common';

const NEST_START_UP = new Set(['NestFactory', 'InstanceLoader', 'RoutesResolver', 'RouterExplorer', 'NestApplication']);

/** Leaves out Nest's list of modules and routes, and its stack of a failed start, which the command reports itself. */
export class ServeLogger extends ConsoleLogger {
  hasStarted = false;

  constructor() {
    super({ logLevels: ['log', 'warn', 'error', 'fatal'], colors: process.stdout.isTTY && process.stdout.hasColors() });
  }

  protected override printMessages(...args: Parameters<ConsoleLogger['printMessages']>): void {
    const [, context = '', level] = args;
    if (!NEST_START_UP.has(context) || level !== 'log') super.printMessages(...args);
  }

  override isLevelEnabled(level: LogLevel): boolean {
    return (this.hasStarted || level !== 'error') && super.isLevelEnabled(level);
  }
}

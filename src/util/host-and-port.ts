/** Such as `db1:3306` or `[::1]:3306`. The brackets keep the colons of an IPv6 address apart from the port. */
export function hostAndPort(host: string, port: number | string): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

#!/usr/bin/env bash
# Records the logs in this folder. It runs Debian's nginx, Squid and Varnish on loopback, sends
# made-up traffic through them, and captures nginx's port. Run it as root, with the packages
# nginx-light, squid, varnish, tcpdump and curl installed.
#
# usage: traces/record.sh [FOLDER]
set -euo pipefail

out=$(realpath "${1:-$(dirname "$0")}")
work=$(mktemp -d)
chmod 777 "$work"
cd "$work"
servers=()
stop() {
  kill "${servers[@]}" 2>/dev/null || true
  wait
}
trap 'stop; rm -rf "$work"' EXIT

# Twelve files, of which number n has n kB.
mkdir www
for n in $(seq 12); do head -c "${n}000" /dev/zero | tr '\0' x >"www/file$n.txt"; done

cat >nginx.conf <<CONF
daemon off;
pid $work/nginx.pid;
events {}
http {
  log_format cache '\$time_iso8601|\$remote_addr|\$host|\$request_method|\$request_uri|\$status|\$body_bytes_sent|\$upstream_cache_status|"\$http_user_agent"';
  log_format json escape=json '{"time_local":"\$time_local","remote_addr":"\$remote_addr","host":"\$host","request":"\$request","status":\$status,"body_bytes_sent":\$body_bytes_sent,"upstream_cache_status":"\$upstream_cache_status","agent":"\$http_user_agent"}';
  proxy_cache_path $work/cache keys_zone=cache:1m;
  server { listen 127.0.0.1:18080; root $work/www; expires 1h; access_log off; }
  server {
    listen 127.0.0.1:18081;
    location / { proxy_pass http://127.0.0.1:18080; proxy_cache cache; }
    access_log $work/nginx-combined.log combined;
    access_log $work/nginx-custom.log cache;
    access_log $work/nginx.jsonl json;
  }
}
CONF
cat >squid.conf <<CONF
http_port 127.0.0.1:18082
acl origin dst 127.0.0.1
http_access allow origin
http_access deny all
access_log stdio:$work/squid.log squid
cache_log /dev/null
pid_filename none
visible_hostname proxy.example
dns_nameservers 127.0.0.1
udp_incoming_address 127.0.0.1
pinger_enable off
netdb_filename none
shutdown_lifetime 0 seconds
CONF

nginx -e stderr -c "$work/nginx.conf" & servers+=($!)
squid -N -n enroute -f squid.conf & servers+=($!)
varnishd -F -n "$work/varnish" -a 127.0.0.1:18083 -b 127.0.0.1:18080 -T none -s malloc,16m & servers+=($!)
for port in 18081 18082 18083; do
  for _ in $(seq 100); do ss -Hltn "sport = :$port" | grep -q . && break; sleep 0.2; done
done
varnishncsa -n "$work/varnish" -w varnish.log & servers+=($!)
varnishncsa -n "$work/varnish" -w varnish-custom.log -F '%h %t "%r" %s %b %{Varnish:handling}x' & servers+=($!)
tcpdump -i lo -U --immediate-mode -s 700 -w nginx.pcap 'tcp port 18081' & servers+=($!)
sleep 2

# Sixty GETs, of which twelve are the first for their file, then a HEAD, a POST and a 404.
traffic() {
  local base=$1
  shift
  get() { curl -s -o /dev/null -A 'agent "quoted"' "$@"; }
  for i in $(seq 0 59); do get --interface "127.0.0.$((10 + i % 5))" "$@" "$base/file$((i % 12 + 1)).txt"; done
  get "$@" -I "$base/file1.txt"
  get "$@" -d x "$base/file1.txt"
  get "$@" "$base/missing?q=1"
}
traffic http://127.0.0.1:18081 --noproxy '*'
traffic http://127.0.0.1:18080 --noproxy '' -x http://127.0.0.1:18082
traffic http://127.0.0.1:18083 --noproxy '*'
sleep 2
stop

gzip -9n nginx.pcap
install -m 644 nginx-combined.log nginx-custom.log nginx.jsonl nginx.pcap.gz squid.log varnish.log varnish-custom.log "$out"

#!/usr/bin/env bash
# Records the logs in this folder. It runs Debian's servers on loopback, sends made-up traffic
# through them, and captures nginx's port. Run it as root, with the packages nginx-light, squid,
# varnish, haproxy, trafficserver, rsyslog, tcpdump and curl installed.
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
    access_log syslog:server=unix:$work/syslog.socket combined;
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
cat >haproxy.conf <<CONF
global
  log $work/syslog.socket local0
defaults
  mode http
  log global
  option httplog
  timeout connect 5s
  timeout client 5s
  timeout server 5s
listen web
  bind 127.0.0.1:18084
  capture request header User-Agent len 64
  server origin 127.0.0.1:18080
CONF
cat >rsyslog.conf <<CONF
module(load="imuxsock" SysSock.Use="off")
input(type="imuxsock" Socket="$work/syslog.socket")
global(localHostname="logs.example")
local0.* action(type="omfile" file="$work/haproxy-syslog.log" template="RSYSLOG_TraditionalFileFormat")
local7.* action(type="omfile" file="$work/nginx-syslog.log" template="RSYSLOG_SyslogProtocol23Format")
CONF
mkdir -m 777 ats
cat >ats/records.config <<CONF
CONFIG proxy.config.http.server_ports STRING 18085:ip-in=127.0.0.1
CONFIG proxy.config.admin.user_id STRING #-1
CONFIG proxy.config.local_state_dir STRING $work/ats
CONFIG proxy.config.log.logfile_dir STRING $work/ats
CONFIG proxy.config.log.max_secs_per_buffer INT 1
CONFIG proxy.config.log.periodic_tasks_interval INT 1
CONFIG proxy.config.log.max_space_mb_headroom INT 1
CONFIG proxy.config.http.wait_for_cache INT 1
CONFIG proxy.config.dns.nameservers STRING 127.0.0.1
CONFIG proxy.config.dns.local_ipv4 STRING 127.0.0.1
CONFIG proxy.config.dns.resolv_conf STRING NULL
CONF
echo "$work/ats 256M" >ats/storage.config
echo "map http://127.0.0.1:18085/ http://127.0.0.1:18080/" >ats/remap.config
echo "ip_allow: [{apply: in, ip_addrs: 127.0.0.0/8, action: allow, methods: ALL}]" >ats/ip_allow.yaml
cat >ats/logging.yaml <<'CONF'
logging:
  formats:
    - {name: squid, format: '%<cqtq> %<ttms> %<chi> %<crc>/%<pssc> %<psql> %<cqhm> %<cquc> %<caun> %<phr>/%<shn> %<psct>'}
    - {name: pairs, format: '%<cqtq> chi=%<chi> url=%<cquuc> cqhm=%<cqhm> pssc=%<pssc> ttms=%<ttms> b=%<pscl> crc=%<crc> uas="%<{User-Agent}cqh>"'}
    - {name: extended, format: '%<chi> - %<caun> [%<cqtn>] "%<cqtx>" %<pssc> %<pscl> %<sssc> %<sscl> %<cqcl> %<pqcl> %<cqhl> %<pshl> %<pqhl> %<sshl> %<tts> %<phr> %<cfsc> %<pfsc> %<crc>'}
  logs:
    - {filename: traffic-server-squid, format: squid, mode: ascii}
    - {filename: traffic-server, format: pairs, mode: ascii}
    - {filename: traffic-server-extended, format: extended, mode: ascii}
CONF

rsyslogd -n -f "$work/rsyslog.conf" -i NONE & servers+=($!)
for _ in $(seq 100); do [[ -S syslog.socket ]] && break; sleep 0.1; done
haproxy -db -f haproxy.conf & servers+=($!)
PROXY_CONFIG_CONFIG_DIR=$work/ats traffic_server >ats/out 2>&1 & servers+=($!)
nginx -e stderr -c "$work/nginx.conf" & servers+=($!)
squid -N -n enroute -f squid.conf & servers+=($!)
varnishd -F -n "$work/varnish" -a 127.0.0.1:18083 -b 127.0.0.1:18080 -T none -s malloc,16m & servers+=($!)
for port in 18081 18082 18083 18084 18085; do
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
for port in 18083 18084 18085; do traffic "http://127.0.0.1:$port" --noproxy '*'; done
for _ in $(seq 50); do [[ $(cat ats/traffic-server*.log 2>/dev/null | wc -l) == 189 ]] && break; sleep 0.2; done
sleep 2
stop

gzip -9n nginx.pcap
install -m 644 ./*.log nginx.jsonl nginx.pcap.gz ats/traffic-server*.log "$out"

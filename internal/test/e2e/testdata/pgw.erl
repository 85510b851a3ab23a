%% A gateway on Erlang/OTP's Diameter stack. It sends what its input names, and
%% prints each answer with the decoder's errors.
-module(pgw).
-export([main/1, watchdog/0, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3,
         prepare_retransmit/3, handle_answer/4, handle_error/4, handle_request/3]).
-include_lib("diameter/include/diameter.hrl").

main([Port]) ->
    ok = diameter:start(),
    ok = diameter:start_service(pgw, [
        {'Origin-Host', "erlang.test.example"}, {'Origin-Realm', "test.example"}, {'Vendor-Id', 0},
        {'Product-Name', "pgw"}, {'Auth-Application-Id', [4]}, {decode_format, map},
        {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, cc}, {dictionary, rfc4006_cc}, {module, ?MODULE}, {answer_errors, callback}]}]),
    true = diameter:subscribe(pgw),
    {ok, _} = diameter:add_transport(pgw, {connect, [
        {watchdog_timer, {?MODULE, watchdog, []}},
        {transport_config, [{raddr, {127, 0, 0, 1}}, {rport, list_to_integer(Port)}]}]}),
    receive #diameter_event{info = {up, _, {Peer, _}, _, #diameter_packet{errors = Errors}}} -> put(peer, Peer) end,
    io:format("CEA ~w~n", [Errors]),
    loop(1).

watchdog() -> 1000.

loop(N) ->
    case string:trim(io:get_line("")) of
        "watchdog" -> io:format("DWA ~w~n", [watchdogs()]), loop(N);
        "disconnect" -> disconnect();
        Type -> ccr(list_to_integer(Type), N), loop(N + 1)
    end.

ccr(Type, N) ->
    [Name | Answer] = diameter:call(pgw, cc, ['CCR' | #{
        'Session-Id' => "erlang.test.example;1;" ++ integer_to_list(N),
        'Origin-Host' => "erlang.test.example", 'Origin-Realm' => "test.example", 'Destination-Realm' => "test.example",
        'Auth-Application-Id' => 4, 'Service-Context-Id' => "32251@3gpp.org", 'CC-Request-Type' => Type, 'CC-Request-Number' => N,
        'Proxy-Info' => [#{'Proxy-Host' => "proxy.test.example", 'Proxy-State' => "s"}],
        'Multiple-Services-Credit-Control' => [#{'Used-Service-Unit' => [#{'CC-Total-Octets' => [4242]}]}]}], []),
    #{'Result-Code' := Result, 'Origin-Host' := Host, 'Proxy-Info' := Proxies, errors := Errors} = Answer,
    io:format("~s ~w ~s ~w ~w~n", [Name, Result, Host, length(Proxies), Errors]).

%% Every counter of received messages that says "error", once two DWAs have come.
watchdogs() ->
    Counters = lists:append([C || {_, C} <- diameter:service_info(pgw, statistics)]),
    case [N || {{{0, 280, 0}, recv}, N} <- Counters, N >= 2] of
        [] -> timer:sleep(50), watchdogs();
        _ -> [Key || {{_, recv, error} = Key, _} <- Counters]
    end.

%% The stack keeps no record of a DPA, so this sends the DPR as a request of its own.
disconnect() ->
    [Name | #{'Result-Code' := Result, errors := Errors}] = diameter:call(pgw, base,
        ['DPR' | #{'Origin-Host' => "erlang.test.example", 'Origin-Realm' => "test.example", 'Disconnect-Cause' => 0}],
        [{peer, get(peer)}]),
    io:format("~s ~w ~w~n", [Name, Result, Errors]),
    halt().

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(#diameter_packet{msg = [Name | AVPs], errors = Errors}, _, _, _) -> [Name | AVPs#{errors => Errors}].
handle_error(Reason, _, _, _) -> {error, Reason}.
handle_request(_, _, _) -> discard.

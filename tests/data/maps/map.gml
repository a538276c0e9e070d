graph [ node [ id 0 label "A" Longitude 1.5 Latitude 2 ] node [ id 1 label "B" Longitude 3 Latitude 4 ] edge [ source 0 target 1 ] ]
